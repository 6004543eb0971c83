//! `report.html`, and names that must stay text.

use std::io::Cursor;
use std::process::Command;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::support::{Folder, arc, assert_mentions, lopsided};

const ODD_NAMES: [&str; 3] = ["<b id=odd>&amp;</b>", "=1+1", "red\x1b[31m"];

/// Aligns tables with markup, a formula and a control code among their names and labels.
fn with_odd_names() -> (Folder, String) {
    let folder = Folder::with_twins();
    let [markup, formula, control] = ODD_NAMES;
    let renamed = folder
        .read("a.csv")
        .replace("f0", markup)
        .replace("a0,", &format!("{formula},"));
    folder.write(
        "a.csv",
        renamed + &format!("{control},900,-900,900,-900,900\n"),
    );
    folder.write(
        "la.txt",
        folder.read("la.txt").replace("c1", markup) + "c0\n",
    );
    let output = folder
        .run("align a.csv b.csv --lambda 5 --source-label-file la.txt --target-label-file lb.txt");
    (folder, output.stdout)
}

fn decode_png(bytes: Vec<u8>) -> (png::OutputInfo, Vec<u8>) {
    let mut reader = png::Decoder::new(Cursor::new(bytes)).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    (reader.next_frame(&mut pixels).unwrap(), pixels)
}

#[test]
fn names_stay_text_everywhere() {
    let (folder, stdout) = with_odd_names();
    assert_mentions(&stdout, &[r"red\u{1b}[31m"]);
    assert_eq!(folder.csv("ucoot-out/sample_matches.csv")[1][0], "'=1+1");
    let page = folder.read("ucoot-out/report.html");
    assert_mentions(
        &page,
        &[
            "&lt;b id=odd&gt;&amp;amp;&lt;/b&gt;",
            "ucoot align a.csv b.csv --lambda 5",
        ],
    );
    for forbidden in [
        "<b id", "\x1b", "<script", "<link", "http:", "https:", "NaN",
    ] {
        assert!(
            !page.contains(forbidden) && !stdout.contains(forbidden),
            "{forbidden:?}"
        );
    }
}

/// The shades of each heat map in the report.
fn heat_maps(folder: &Folder) -> Vec<Vec<u8>> {
    let page = folder.read("ucoot-out/report.html");
    let decode = |rest: &str| {
        let text = rest.split('"').next().unwrap();
        decode_png(STANDARD.decode(text).unwrap()).1
    };
    let images = page.split("data:image/png;base64,").skip(1);
    images.map(decode).collect()
}

fn dark(shades: &[u8]) -> Vec<usize> {
    (0..shades.len()).filter(|&at| shades[at] > 128).collect()
}

#[test]
fn the_heat_maps_of_a_reordered_copy_are_diagonal() {
    let folder = Folder::with_twins();
    folder.run("align a.csv b.csv --method coot --eps 0");
    let images = heat_maps(&folder);
    assert_eq!(images.len(), 2);
    for (shades, size) in images.iter().zip([30, 5]) {
        let diagonal: Vec<_> = (0..size).map(|i| i * size + i).collect();
        assert_eq!(dark(shades), diagonal);
    }
}

#[test]
fn a_sharp_but_wrong_plan_is_drawn_off_the_diagonal_in_the_same_order() {
    let folder = Folder::with_twins();
    let names = || {
        let page = folder.read("ucoot-out/report.html");
        let (_, figure) = page.split_once("id=\"sample-plan\"").unwrap();
        let texts = figure.split("</svg>").next().unwrap().split("<text");
        let text = |rest: &str| rest.split("</text>").next().unwrap().to_owned();
        texts.skip(1).map(text).collect::<Vec<_>>()
    };
    let line = "align a.csv b.csv --method coot --eps 0 --search local";
    folder.run(line);
    let order = names();
    assert_eq!(order.len(), 60);

    let wrong = (0..30).map(|i| format!("a{i},b{}\n", (7 * i + 1) % 30));
    folder.write("wrong.csv", wrong.collect::<String>());
    folder.run(&format!(
        "{line} --supervise-pairs wrong.csv --supervision inf"
    ));
    assert_eq!(names(), order);
    let dark = dark(&heat_maps(&folder)[0]);
    assert_eq!(dark.len(), 30);
    assert!(dark.iter().all(|at| at / 30 != at % 30));
}

#[test]
fn the_verdict_comes_first_with_its_evidence() {
    let shuffled = Folder::with_views(&lopsided(120));
    shuffled.shuffle_columns("b.csv");
    for (folder, verdict, phrase) in [
        (Folder::with_views(&lopsided(120)), "good", "no close rival"),
        (Folder::with_views(&arc(120)), "ambiguous", "are disputed"),
        (shuffled, "chance", "--supervise-pairs"),
    ] {
        folder.run("align a.csv b.csv --method auto");
        let page = folder.read("ucoot-out/report.html");
        let (_, body) = page.split_once("<main>").unwrap();
        let (head, rest) = body.split_once("</header>").unwrap();
        assert!(head.trim_start().starts_with("<header id=\"verdict\""));
        assert_mentions(head, &[&format!("<h1><span>{verdict}<"), phrase]);
        let plots: Vec<_> = head.split("<figure>").skip(1).collect();
        assert_eq!(plots.len(), 2);
        assert!(plots.iter().all(|plot| plot.matches("h0").count() > 1000));
        assert_mentions(rest, &["Samples were matched by"]);
    }
}

#[test]
fn the_shared_view_states_the_true_shares_of_variance() {
    // Each column is a wave of its own, so the columns are the components. The first two are close.
    let folder = Folder::new();
    let wave = |i: usize, k: usize| (std::f64::consts::TAU * (i * k) as f64 / 1200.0).cos();
    let row = |i: usize| vec![2.9 * wave(i, 1), 3.0 * wave(i, 7), wave(i, 300)];
    folder.write_npy("x.npy", &(0..1200).map(row).collect::<Vec<_>>());
    folder.run("align x.npy x.npy --method ot");
    let [first, second] = [9.0, 8.41].map(|square| 100.0 * square / (9.0 + 8.41 + 1.0));
    let shares = format!("({first:.1}% and {second:.1}% of its variance)");
    assert_mentions(&folder.read("ucoot-out/report.html"), &[&shares]);
}

#[test]
fn degenerate_tables_still_get_a_report() {
    let folder = Folder::new();
    for rows in [
        vec![vec![3.0]],
        vec![vec![1.0, 2.0, 4.0]],
        vec![vec![1.0], vec![5.0]],
        vec![vec![7.0; 3]; 4],
    ] {
        folder.write_npy("x.npy", &rows);
        folder.run("align x.npy x.npy");
        let page = folder.read("ucoot-out/report.html");
        assert!(
            page.contains("Shared view") && !page.contains("NaN"),
            "{rows:?}"
        );
    }
}

/// Set `CHROMIUM` to the browser's path if it is not `chromium` on the `PATH`.
#[test]
#[ignore = "needs Chromium"]
fn chromium_draws_the_report() {
    let (folder, _) = with_odd_names();
    let browse = |action: String| {
        let mut command = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
        command.args([
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-sync",
        ]);
        command.args([
            "--disable-background-networking",
            "--disable-component-update",
            "--enable-logging=stderr",
        ]);
        // Chromium refuses to start its sandbox as root, who then owns the scratch folder.
        #[cfg(unix)]
        if std::os::unix::fs::MetadataExt::uid(&folder.path("").metadata().unwrap()) == 0 {
            command.arg("--no-sandbox");
        }
        command.arg(format!(
            "--user-data-dir={}",
            folder.path("profile").display()
        ));
        command
            .args(["--window-size=1200,2000", &action])
            .arg(folder.path("ucoot-out/report.html"));
        let output = command.output().expect("Chromium is not installed");
        let log = String::from_utf8_lossy(&output.stderr);
        // Malformed SVG and blocked requests are reported on the page's console.
        assert!(
            output.status.success() && !log.contains(":CONSOLE"),
            "{log}"
        );
        String::from_utf8(output.stdout).unwrap()
    };

    let document = browse("--dump-dom".into());
    let parts = [
        "verdict",
        "sample-plan",
        "feature-plan",
        "shared-view",
        "kept",
        "convergence",
        "command",
    ];
    parts
        .iter()
        .for_each(|id| assert_mentions(&document, &[&format!("id=\"{id}\"")]));
    assert!(!document.contains("id=\"odd\""));

    browse(format!(
        "--screenshot={}",
        folder.path("page.png").display()
    ));
    let (info, pixels) = decode_png(std::fs::read(folder.path("page.png")).unwrap());
    let count = |colour: [u8; 3]| {
        let is_near = |pixel: &&[u8]| pixel.iter().zip(colour).all(|(a, b)| a.abs_diff(b) <= 3);
        pixels
            .chunks(info.color_type.samples())
            .filter(is_near)
            .count()
    };
    assert!(
        count([10, 24, 72]) > 1000,
        "the heat maps' darkest shade is missing"
    );
    assert!(
        count([0xd1, 0x2f, 0x3f]) > 20,
        "the outlier's colour is missing"
    );
}
