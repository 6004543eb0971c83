//! What the automatic method chose, in plain words.

use super::{Views, contest::Winner};
use crate::{SolverConfig, geometry::Reading};

/// What was chosen and why, a sentence each.
pub(super) fn describe(views: &Views, config: &SolverConfig, winner: &Winner) -> Vec<String> {
    let table = |(name, reading): (&str, &Reading)| match views.tables.metric {
        Some((metric, _)) => {
            format!("The {name}'s geometry is that of its {metric} distances, as asked.")
        }
        None => format!("The {name} {}.", reading.describe()),
    };
    let sides = ["source", "target"].into_iter().zip(&views.readings);
    let mut choices: Vec<String> = sides.map(table).collect();
    let terms = match &views.values {
        _ if config.gw_weight >= 1.0 => "geometry alone, as asked",
        None => "geometry alone, since the signs and the order of coordinates are arbitrary",
        Some(_) if views.tables.linear[1].is_some() => {
            "geometry and by values, since a feature cost relates the columns"
        }
        Some(_) => "geometry and by values, since both tables hold amounts",
    };
    choices.push(format!("Samples were matched by {terms}."));
    if winner.is_partial {
        choices.push(
            "A match that leaves some samples out fits much better than any that takes them all, so the \
             tables were taken not to share every group."
                .into(),
        );
    }
    let open = match (config.marginal_penalty, config.entropy) {
        (None, None) => "Lambda and eps follow",
        (None, Some(_)) => "Lambda follows",
        (Some(_), None) => "Eps follows",
        (Some(_), Some(_)) => return choices,
    };
    choices.push(format!(
        "{open} from the fit: the best match left {:.0}% of the geometry unexplained, and a closer fit \
         allows a sharper plan and a stricter test for outliers.",
        100.0 * winner.misfit
    ));
    choices
}
