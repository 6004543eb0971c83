//! The head of the report: the verdict, what to do about it, and its evidence.

use ucoot::{Axis, Judgement, Side, Verdict};

use super::markup::{NO_CLASS_COLOUR, Name, Text, chips, dots, put};
use crate::alignment::Alignment;
use crate::show;

/// The side of a distance plot. It is twice the size on screen, so whole numbers place its points.
const PLOT: f64 = 480.0;
const DISPUTED_IN_VIEW: usize = 12;

/// A verdict's colour and headline.
fn look(verdict: Verdict) -> (&'static str, &'static str) {
    match verdict {
        Verdict::Good => ("#1e7f48", "The match stands out, and has no close rival"),
        Verdict::Ambiguous => ("#a96400", "Another match fits about as well, or better"),
        Verdict::Chance => ("#b3261e", "Do not rely on this match"),
        _ => ("#5b6877", "The match was not judged"),
    }
}

/// `further_warnings` join the run's own.
pub fn render(page: &mut String, run: &Alignment, further_warnings: &[String]) {
    let (check, verdict) = (&run.check, run.verdict());
    let (colour, headline) = look(verdict);
    put!(
        page,
        "<header id=\"verdict\" style=\"--tone:{colour}\"><h1><span>{verdict}</span> {headline}</h1>\
         <p class=\"sentence\">{}.</p>",
        Text(&check.reason)
    );
    if !check.remedies.is_empty() {
        put!(page, "<h3>what to try</h3><ul class=\"remedies\">");
        for remedy in &check.remedies {
            put!(page, "<li class=\"sentence\">{}.</li>", Text(remedy));
        }
        put!(page, "</ul>");
    }
    disputed(page, run);
    let others = run
        .warnings()
        .filter(|&warning| Some(warning) != check.warning.as_deref());
    for warning in others.chain(further_warnings.iter().map(String::as_str)) {
        put!(page, "<p class=\"warning\">{}</p>", Text(warning));
    }
    evidence(page, &check.judgement, colour);
    put!(page, "</header>\n");
}

fn disputed(page: &mut String, run: &Alignment) {
    for side in Side::BOTH {
        let items = run.setup.data.items(side, Axis::Samples);
        let disputed = run.judgement().disputed(side);
        if disputed.is_empty() {
            continue;
        }
        put!(
            page,
            "<div class=\"disputed\"><h3>{} of {} {side} samples are disputed, the most telling \
             first</h3>",
            disputed.len(),
            items.count
        );
        let chip = |index: usize| Name(&items.name(index), 40).to_string();
        chips(page, disputed, DISPUTED_IN_VIEW, "summary.json has", chip);
        put!(page, "</div>");
    }
}

fn evidence(page: &mut String, judgement: &Judgement, colour: &str) {
    let Some((own, chance)) = judgement.agreement().zip(judgement.chance_agreement()) else {
        return;
    };
    put!(
        page,
        "<div class=\"evidence\" id=\"distances\"><div><h3>agreement of the two geometries</h3>"
    );
    let rows = [
        ("this match", own, colour),
        ("shuffled columns", chance, NO_CLASS_COLOUR),
    ];
    for (title, value, colour) in rows {
        put!(
            page,
            "<div class=\"gauge\">{title}<span><i style=\"width:{:.1}%;background:{colour}\"></i>\
             </span><b>{value:.2}</b></div>",
            100.0 * value.clamp(0.0, 1.0)
        );
    }
    put!(
        page,
        "<p class=\"note\">At 1, similar samples always have similar partners. A search finds some \
         agreement even after each column of a table is shuffled, so only the lead over that \
         counts.</p><p class=\"note\">Each dot is a pair of source samples. Where distances \
         survive, the dots lie along a rising line.</p>"
    );
    if let Some((gap, share)) = judgement.rival_gap().zip(judgement.disputed_share()) {
        let fit = match gap {
            ..0.0 => "better".into(),
            _ => format!("{} worse", show::percent(gap)),
        };
        put!(
            page,
            "<p class=\"note\">The best clearly different plan that was found matches {} of the \
             samples elsewhere, and fits {fit}.</p>",
            show::percent(share)
        );
    }
    put!(
        page,
        "<p class=\"note\">The check uses no labels. It cannot see a wrong match that fits clearly \
         better than the true one.</p></div>"
    );
    let pairs = [judgement.distances(), judgement.chance_distances()];
    let tops = [0, 1].map(|k| top(pairs.into_iter().flatten().map(|pair| pair[k])));
    let top = tops[0].max(tops[1]);
    distances(page, "distances under this match", pairs[0], top, colour);
    distances(page, "with shuffled columns", pairs[1], top, "#6b7683");
    put!(page, "</div>");
}

/// The end of an axis that holds all but the farthest few of `values`.
fn top(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.filter(|value| value.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    let high = values.get(values.len() * 995 / 1000).copied();
    1.05 * high.unwrap_or(1.0).max(f64::MIN_POSITIVE)
}

/// Both plots and both axes run from 0 to `top`, so that they compare.
fn distances(page: &mut String, title: &str, pairs: &[[f64; 2]], top: f64, colour: &str) {
    let (side, middle) = (PLOT + 34.0, PLOT / 2.0);
    put!(
        page,
        "<figure><h3>{title}</h3><svg class=\"pairs\" viewBox=\"-32 -2 {side} {side}\" \
         role=\"img\" aria-label=\"The distances of pairs of samples, and of their partners\">\
         <rect class=\"frame\" width=\"{PLOT}\" height=\"{PLOT}\"/>\
         <path class=\"rule\" d=\"M0 {PLOT}L{PLOT} 0\"/>\
         <text x=\"{middle}\" y=\"{}\">distance in the source</text>\
         <text transform=\"translate(-11 {middle})rotate(-90)\">distance of the partners</text>",
        PLOT + 25.0
    );
    let place = |&[x, y]: &[f64; 2]| [PLOT * x / top, PLOT * (1.0 - y / top)];
    let inside = pairs.iter().filter(|pair| pair.iter().all(|&x| x <= top));
    dots(page, inside.map(place), colour, "faint");
    put!(page, "</svg></figure>");
}
