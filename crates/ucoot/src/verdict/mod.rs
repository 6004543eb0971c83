//! Whether a plan can be trusted, judged with no labels.
//!
//! The plan is held against two things: the best match between unrelated tables ([`chance`]), and the other
//! minima that a short automatic search finds ([`rivals`]).

mod chance;
mod excerpt;
mod judgement;
mod matching;
mod rivals;

use excerpt::Excerpt;
pub use judgement::{Judgement, Verdict};
use matching::Matching;

use crate::{
    Axis, Error, Input, Method, Metric, Plan, Problem, Result, Solution, SolverConfig,
    auto::{Tables, Views},
};

/// The rows of a table that its geometry is built on.
const GRAPH_NODES: usize = 600;
/// A feature cost with more entries than this would take too long to search with.
const MOST_PRICED: usize = 128 * 128;
/// A plan with less agreement than this is flat or scrambled, whatever chance reaches.
const LEAST_AGREEMENT: f64 = 0.1;

/// Judges whether `solution`, which was solved for `problem`, is better than chance and has no rival.
///
/// It takes a fraction of a second, and works on a plan that is not stored. A convex method has one
/// minimum, and gets [`Verdict::Unchecked`]. It cannot see a wrong match that fits clearly better than
/// the true one.
///
/// ```
/// use burn::tensor::{Device, Distribution, Tensor};
/// use ucoot::{Problem, SolverConfig, Verdict, analysis};
///
/// let device = Device::default();
/// let noise = |dims| Tensor::<2>::random(dims, Distribution::Normal(0.0, 1.0), &device);
/// let problem = Problem::new(noise([90, 8]), noise([70, 6]));
/// let solution = SolverConfig::new().init().solve(&problem)?;
/// assert_ne!(analysis::judge(&problem, &solution)?.verdict(), Verdict::Good);
/// # Ok::<(), ucoot::Error>(())
/// ```
pub fn judge(problem: &Problem, solution: &Solution) -> Result<Judgement> {
    let (config, plan) = (solution.config(), solution.sample_plan());
    let input = Input::Argument("solution's sample plan");
    Error::check_shape(input, &problem.plan_dims(Axis::Samples), &plan.dims())?;
    if config.method.is_convex() {
        return Ok(Judgement::unchecked());
    }
    match plan.landmarked() {
        Some(landmarked) => {
            let excerpt = Excerpt::new(problem, plan, landmarked, config.seed)?;
            let judgement = judge_plan(&excerpt.problem, config, &excerpt.plan)?;
            Ok(excerpt.in_whole(judgement))
        }
        None => judge_plan(problem, config, plan),
    }
}

fn judge_plan(problem: &Problem, config: &SolverConfig, plan: &Plan) -> Result<Judgement> {
    let mut tables = Tables::new(problem, config)?;
    // The judge keeps to its own geometry where it can, so that a poor metric does not vouch for itself.
    let own = config.method == Method::Auto || config.metric == Metric::Precomputed;
    tables.metric = tables.metric.filter(|_| own);
    tables.linear[1].take_if(|cost| cost.matrix.dims().iter().product::<usize>() > MOST_PRICED);
    let views = Views::new(tables, GRAPH_NODES, config.seed)?;
    let matching = Matching::of_plan(&views, plan)?;

    let (chance, rivals) = rayon::join(
        || chance::measure(&views, config.seed),
        || rivals::find(&views, &matching, config.seed),
    );
    let (chance, rivals, agreement) = (chance?, rivals?, matching.moments.agreement());
    // A smooth plan agrees less than a sharp one, so it is enough that it is the best minimum's blur.
    let stands_out = agreement > chance.level || !rivals.finds_plan_astray();
    let related = chance.is_beaten(agreement);
    let verdict = if agreement < LEAST_AGREEMENT || !stands_out || !related {
        Verdict::Chance
    } else if rivals
        .closest
        .as_ref()
        .is_some_and(rivals::Rival::is_as_good)
    {
        Verdict::Ambiguous
    } else {
        Verdict::Good
    };
    Ok(Judgement {
        verdict,
        agreement: Some([agreement, chance.level]),
        related,
        rival: rivals.closest,
        distances: [
            matching.distances(&views.geometry.factors[0]),
            chance.distances,
        ],
    })
}
