//! Making a model of a solution.

use burn::tensor::{DType, Tensor};

use super::{Half, Model};
use crate::{
    Axis, Error, Input, Method, Plan, Precision, Problem, Result, Side, Solution, SolverConfig,
    dense::{Dense, dot},
    kernels::tensors,
    placing::{Anchors, Cost, Lens, Placer, Votes},
    prepare::{cost_of, lenses},
};

/// The fitted rows that set how much a row keeps, and that a model is checked on.
const WITNESSES: usize = 128;

/// A class for each row of one table, if it has labels.
type Labels<'a> = Option<&'a [Option<usize>]>;

/// Up to [`WITNESSES`] rows, spread evenly over the mass of one side.
fn witnesses(shares: &[f64]) -> Vec<usize> {
    let (mut rows, mut total) = (Vec::new(), 0.5);
    for (row, share) in shares.iter().enumerate() {
        let before = total as usize;
        total += share * WITNESSES as f64;
        if total as usize > before {
            rows.push(row);
        }
    }
    rows
}

impl Model {
    /// Fails with the reason if a solve with these settings could give no model.
    pub fn check(config: &SolverConfig) -> Result<()> {
        let reason = config.why_rows_cannot_be_placed();
        reason.map_or(Ok(()), |reason| Err(Error::setting("model", reason)))
    }

    /// The model of `solution`, which was solved for `problem`.
    pub fn new(problem: &Problem, solution: &Solution) -> Result<Self> {
        Self::with_labels(problem, solution, [None; 2])
    }

    /// [`new`](Self::new), with the classes of the source's rows and of the target's, to carry to new rows.
    pub fn with_labels(
        problem: &Problem,
        solution: &Solution,
        labels: [Option<&[Option<usize>]>; 2],
    ) -> Result<Self> {
        Self::check(solution.config())?;
        let (problem, plan) = (problem.detached(), solution.sample_plan());
        let bare = || Error::setting("model", "a cost matrix says nothing about a new row");
        let tables = problem.tables.as_ref().ok_or_else(bare)?;
        let input = Input::Argument("solution's sample plan");
        Error::check_shape(input, &problem.plan_dims(Axis::Samples), &plan.dims())?;
        for (labels, count) in labels.iter().zip(plan.dims()) {
            let len = labels.map_or(count, <[_]>::len);
            Error::check_shape(Input::Argument("labels"), &[count], &[len])?;
        }
        let lenses = lenses(&problem, solution.rule.views.as_deref())?;
        let sides = match plan.landmarked() {
            Some(_) => of_landmarks(plan, tables, lenses, labels),
            None => of_rows(&problem, tables, solution, lenses, labels),
        };
        Ok(Self { sides: sides? })
    }

    /// How far it projects some fitted source rows from where `solution` does, as a share of the spread of
    /// those projections. It is near 0 unless a sample cost steered them, which new rows do not have.
    pub fn deviation(&self, problem: &Problem, solution: &Solution) -> Result<f64> {
        let (plan, problem) = (solution.sample_plan(), problem.detached());
        let Some([source, target]) = problem.tables.filter(|_| plan.landmarked().is_none()) else {
            return Ok(0.0);
        };
        let rows = witnesses(plan.shares(Side::Source));
        let placed = self.place(Side::Source, &tensors::select(source, 0, &rows))?;
        let (found, target) = (Dense::read(&placed.projection)?, Dense::read(&target)?);
        let center = target.weighted_sum(plan.shares(Side::Target));
        let (mut error, mut spread) = (0.0, f64::MIN_POSITIVE);
        for (&row, found) in rows.iter().zip(found.iter()) {
            let shares = tensors::read(&plan.conditional_rows(row..row + 1))?;
            let expected = target.weighted_sum(&shares);
            let square = |other: &[f64]| {
                let gaps: Vec<f64> = expected.iter().zip(other).map(|(a, b)| a - b).collect();
                dot(&gaps, &gaps)
            };
            (error, spread) = (error + square(found), spread + square(&center));
        }
        // A flat plan has no spread, and rounding is then no deviation.
        Ok((error / spread.max(1e-8 * dot(&center, &center))).sqrt())
    }
}

fn of_landmarks(
    plan: &Plan,
    tables: &[Tensor<2>; 2],
    lenses: [Lens; 2],
    labels: [Labels; 2],
) -> Result<[Half; 2]> {
    let landmarked = plan.landmarked().expect("the caller has looked");
    let half = |side: usize, lens: Lens| -> Result<Half> {
        let other = &landmarked.sides[1 - side];
        Ok(Half {
            lens,
            placer: landmarked.placers[side].clone(),
            partners: other.parts.len(),
            members: Some(landmarked.members[side].clone()),
            values: other.means(&tables[1 - side])?,
            shares: other.shares.clone(),
            votes: labels[1 - side].map(|labels| other.votes(labels)),
            labels: labels[1 - side].map(<[_]>::to_vec),
        })
    };
    let [source, target] = lenses;
    Ok([half(0, source)?, half(1, target)?])
}

fn of_rows(
    problem: &Problem,
    tables: &[Tensor<2>; 2],
    solution: &Solution,
    lenses: [Lens; 2],
    labels: [Labels; 2],
) -> Result<[Half; 2]> {
    let (cost, margins) = (cost_of(solution, &lenses)?, &solution.sample_plan().margins);
    let rows = [Dense::read(&tables[0])?, Dense::read(&tables[1])?];
    let points = [0, 1].map(|side| lenses[side].points(rows[side].clone()));
    let shares = margins.each_ref().map(|margin| &margin.shares[..]);
    let logs = match problem.linear_cost(Axis::Samples) {
        Some(like) => unsteered_logs(&cost, &points, shares, like)?,
        None => margins.each_ref().map(|margin| margin.logs(cost.entropy())),
    };
    let half = |side: usize, lens: Lens, values: Dense| {
        let (own, other) = (&margins[side], 1 - side);
        let wide = solution.precision() == Precision::F64;
        let mut placer = placer(&cost, side, (&points, shares), &logs[other], wide);
        let seen = witnesses(&own.shares);
        let [kept, weights] =
            [&own.shares, &own.weights].map(|all| Vec::from_iter(seen.iter().map(|&row| all[row])));
        placer.calibrate(&points[side].select(&seen), &kept, &weights);
        Half {
            lens,
            placer,
            partners: values.rows,
            members: None,
            values,
            shares: shares[other].to_vec(),
            votes: labels[other].map(|labels| Votes::new(labels, |row| (row, 1.0))),
            labels: None,
        }
    };
    let ([first, second], [source, target]) = (lenses, rows);
    Ok([half(0, first, target), half(1, second, source)])
}

/// What places `side` on the `points` opposite, which have these `logs`.
fn placer(
    cost: &Cost,
    side: usize,
    (points, shares): (&[Dense; 2], [&[f64]; 2]),
    logs: &[f64],
    wide: bool,
) -> Placer {
    let anchors = Anchors {
        points: &points[1 - side],
        logs,
        shares: shares[1 - side],
    };
    Placer::new(
        cost,
        side,
        points[side].weighted_sum(shares[side]),
        &anchors,
        wide,
    )
}

/// The logs that give the plan's marginals with no sample cost. The plan's own make up for that cost, so
/// they would draw every new row to the samples that it made dear.
fn unsteered_logs(
    cost: &Cost,
    points: &[Dense; 2],
    shares: [&[f64]; 2],
    like: &Tensor<2>,
) -> Result<[Vec<f64>; 2]> {
    let plain = placer(cost, 0, (points, shares), &vec![0.0; points[1].rows], true);
    let logits = points[0]
        .iter()
        .flat_map(|point| plain.log_shares(point, 0.0));
    let costs = logits.map(|logit| (-logit).min(1e20)).collect();
    let device = like.device();
    let dtype = tensors::available(DType::F64, &device);
    let mut problem = Problem::from_cost(tensors::write(costs, like.dims(), &device, dtype));
    for (side, shares) in Side::BOTH.into_iter().zip(shares) {
        let weights = tensors::write(shares.to_vec(), [shares.len()], &device, dtype);
        problem = problem.with_weights(side, Axis::Samples, weights);
    }
    let config = SolverConfig::new()
        .with_method(Method::Ot)
        .with_entropy(1.0);
    let solution = config.init().solve(&problem)?;
    Ok(solution.sample_plan.margins.map(|margin| margin.logs(1.0)))
}
