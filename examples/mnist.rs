//! MNIST against turned, padded and noisy MNIST with outlier images: UCOOT finds the pixel map and
//! drops the outliers, which COOT must transport.
//!
//! `cargo run --release --example mnist -- DATA_FOLDER`

use std::{f64::consts::TAU, process::ExitCode};

use burn::tensor::Device;
use ucoot::{Method, Problem, Side, Solution, SolverConfig};
use ucoot_examples::{
    Chart, Options, Picture, Result, Spread, Usage,
    datasets::{Benchmark, Data, Mnist},
    table,
};

const NOISE: [f64; 4] = [0.01, 0.1, 0.3, 1.0];
/// The noise of the draw that is pictured.
const PICTURED: f64 = 0.1;
const METHODS: [&str; 3] = ["UCOOT", "COOT", "UCOOT, default settings"];

fn main() -> ExitCode {
    let flags = [("draws", "3", "the draws at each noise level")];
    Usage::new(
        "UCOOT and COOT on MNIST with outlier images and pixels.",
        &flags,
    )
    .with_data_folder()
    .run(run)
}

fn run(options: &Options) -> Result<()> {
    let (draws, mnist, device) = (
        options.count("draws")?,
        Mnist::load(&options.data)?,
        Device::default(),
    );
    let columns = [
        "Noise",
        "Method",
        "Mass within classes, %",
        "Mass on outliers, %",
    ];
    table::head(&format!("{draws} draws at each noise level"), &columns);

    let mut pictures = None;
    let mut curves = METHODS.map(|_| [Vec::new(), Vec::new()]);
    for noise in NOISE {
        let mut scores = METHODS.map(|_| [Vec::new(), Vec::new()]);
        for seed in 0..draws as u64 {
            let draw = mnist.draw(noise, seed)?;
            let problem = Problem::new(draw.source.tensor(&device), draw.target.tensor(&device));
            let entropic = SolverConfig::new().with_entropy(draw.entropy);
            let configs = [
                entropic
                    .clone()
                    .with_marginal_penalty(draw.marginal_penalty),
                entropic.with_method(Method::Coot),
                SolverConfig::new(),
            ];
            let mut solutions = Vec::new();
            for (config, [within, stray]) in configs.iter().zip(&mut scores) {
                let solution = config.init().solve(&problem)?;
                let [in_class, on_outliers] = Mnist::score(&draw, solution.sample_plan())?;
                within.push(100.0 * in_class);
                stray.push(100.0 * on_outliers);
                solutions.push(solution);
            }
            if noise == PICTURED && seed == 0 {
                pictures = Some([pixel_maps(&draw, &solutions)?, sample_plans(&solutions)?]);
            }
        }
        for ((name, scores), curves) in METHODS.iter().zip(scores).zip(&mut curves) {
            let [within, stray] = scores.map(|values| Spread::of(&values));
            table::row(&[
                noise.to_string(),
                name.to_string(),
                within.to_string(),
                format!("{stray:.2}"),
            ]);
            curves[0].push((noise, within));
            curves[1].push((noise, stray));
        }
    }

    let mut charts = ["Mass within classes", "Mass on the outlier images"].map(|title| {
        Chart::new(title, "noise on the first 10 columns", "%").logarithmic(true, false)
    });
    for (name, curves) in METHODS.iter().zip(curves) {
        charts
            .iter_mut()
            .zip(curves)
            .for_each(|(chart, curve)| chart.line(name, curve));
    }
    Chart::save(&charts, &options.picture("mnist.svg")?)?;
    for (picture, file) in pictures
        .iter()
        .flatten()
        .zip(["mnist-pixels.png", "mnist-plans.png"])
    {
        picture.save(&options.picture(file)?)?;
    }
    Ok(())
}

/// Above: source digits, and a colour for each source pixel. Below: target images, the colours under
/// the true transformation, and the colours carried by each method's feature plan.
fn pixel_maps(draw: &Benchmark, solutions: &[Solution]) -> Result<Picture> {
    let (side, width) = (Mnist::SIDE, Mnist::TARGET_WIDTH);
    let wheel = Data::from_fn(side * side, 3, |pixel, channel| {
        let [y, x] = [pixel / side, pixel % side].map(|at| (at as f64 + 0.5) / side as f64 - 0.5);
        0.5 + (2.0 * y.hypot(x)).min(0.5) * (y.atan2(x) + TAU * channel as f64 / 3.0).cos()
    });
    let colours = |data: &Data, width: usize, strength: &dyn Fn(usize) -> f64| {
        Picture::from_fn(side, width, |i, j| {
            let pixel = i * width + j;
            [0, 1, 2].map(|channel| data.row(pixel)[channel] * strength(pixel))
        })
    };
    let channels = [0, 1, 2].map(|channel| wheel.map_rows(1, |colour, _| colour[channel]).values);
    let truth = Data::from_fn(side * width, 3, |pixel, channel| {
        Mnist::turned(&channels[channel], pixel)
    });

    let mut above = Vec::from([200, 300, 700].map(|row| Picture::grey(draw.source.row(row), side)));
    let mut below = Vec::from(
        [200, 300, draw.target.rows - 1].map(|row| Picture::grey(draw.target.row(row), width)),
    );
    above.push(colours(&wheel, side, &|_| 1.0));
    below.push(colours(&truth, width, &|_| 1.0));
    for plan in solutions.iter().filter_map(Solution::feature_plan) {
        let carried = Data::from_tensor(plan.project(Side::Target, wheel.tensor(&plan.device()))?)?;
        let kept = plan.kept(Side::Target);
        below.push(colours(&carried, width, &|pixel| kept[pixel].min(1.0)));
    }
    let enlarge = |row: Vec<Picture>| row.iter().map(|picture| picture.enlarged(3)).collect();
    Ok(Picture::grid(&[above, below].map(enlarge)))
}

fn sample_plans(solutions: &[Solution]) -> Result<Picture> {
    let heat_map = |solution: &Solution| {
        let plan = solution.sample_plan();
        let plan = Data::from_tensor(plan.normalized_rows(0..plan.dims()[0])?)?;
        Ok(Picture::heat_map(&plan, 25).enlarged(6))
    };
    Ok(Picture::grid(&[solutions
        .iter()
        .map(heat_map)
        .collect::<Result<_>>()?]))
}
