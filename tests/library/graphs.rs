//! Gromov-Wasserstein on graphs, against known minima and against POT 0.9.7.

use burn::tensor::Device;
use rand::seq::SliceRandom;
use ucoot::{
    Axis, Divergence, Error, Method, Metric, Search, Side, Solution, SolverConfig, WarmStart,
};
use ucoot_tests::{Case, Matrix, Plans, Setup, check, precise, rng};

const INF: f64 = f64::INFINITY;

/// The sizes of each graph's blocks.
type Sizes = [&'static [usize]; 2];

fn gw() -> SolverConfig {
    SolverConfig::new()
        .with_method(Method::Gw)
        .with_metric(Metric::Precomputed)
}

/// With the default search, in f32.
#[track_caller]
fn solve(case: &Case, config: &SolverConfig) -> Solution {
    let setup = Setup {
        search: Search::default(),
        ..Setup::single(Device::flex())
    };
    let solution = setup.solve(case, config);
    assert!(solution.converged(), "{:?}", solution.warnings());
    solution
}

/// The transport cost of a unit-mass plan, with the square expanded: the oracle's sum is slow at these sizes.
fn loss(case: &Case, plan: &Matrix) -> f64 {
    let [x, y] = case.tables();
    let squares = case
        .tables()
        .into_iter()
        .zip(plan.marginals())
        .map(|(table, shares)| {
            let shares = Matrix::vector(&shares);
            shares.times(&table.map(|value| value * value)).dot(&shares)
        });
    squares.sum::<f64>() - 2.0 * x.times(plan).dot(&plan.times(y))
}

fn loss_of(case: &Case, solution: &Solution) -> f64 {
    loss(case, &Plans::of(solution).shapes[0])
}

fn flat_loss(case: &Case) -> f64 {
    let [rows, columns] = case.plan_dims(Axis::Samples);
    loss(
        case,
        &Matrix::filled(rows, columns, 1.0 / (rows * columns) as f64),
    )
}

fn adjacency(count: usize, joined: impl Fn(usize, usize) -> bool) -> Matrix {
    Matrix::from_fn(count, count, |i, j| {
        f64::from(i != j && (joined(i, j) || joined(j, i)))
    })
}

fn cycle(count: usize) -> Matrix {
    adjacency(count, |i, j| (i + 1) % count == j)
}

fn bipartite(half: usize) -> Matrix {
    adjacency(2 * half, |i, j| i < half && j >= half)
}

/// The steps between the nodes of a connected graph.
fn hops(edges: &Matrix) -> Matrix {
    let count = edges.rows;
    let mut steps = Matrix::from_fn(count, count, |i, j| {
        if i == j { 0.0 } else { edges[(i, j)].recip() }
    });
    for k in 0..count {
        steps = Matrix::from_fn(count, count, |i, j| {
            steps[(i, j)].min(steps[(i, k)] + steps[(k, j)])
        });
    }
    steps
}

fn renumbered(graph: &Matrix) -> Matrix {
    let mut order: Vec<usize> = (0..graph.rows).collect();
    order.shuffle(&mut rng(1));
    graph.select(&order, &order)
}

/// Edges with probability 0.7 within a block and 0.08 between. The draws are those of the generator
/// `x ← 48271 x mod (2³¹ - 1)`, one for each entry in turn, so that POT could be given the same graph.
fn blocks(sizes: &[usize], directed: bool, seed: u64) -> Matrix {
    let block: Vec<usize> = sizes
        .iter()
        .enumerate()
        .flat_map(|(at, &size)| vec![at; size])
        .collect();
    let mut state = seed;
    let edges = Matrix::from_fn(block.len(), block.len(), |i, j| {
        state = state * 48271 % 0x7fff_ffff;
        let chance = if block[i] == block[j] { 0.7 } else { 0.08 };
        f64::from(i != j && (state as f64) < chance * f64::from(0x7fff_ffff))
    });
    if directed {
        edges
    } else {
        adjacency(block.len(), |i, j| i < j && edges[(i, j)] > 0.0)
    }
}

fn block_pair([source, target]: Sizes, directed: bool, seed: u64) -> Case {
    Case::new(
        blocks(source, directed, 2 * seed + 1),
        blocks(target, directed, 2 * seed + 2),
    )
}

#[test]
fn a_renumbered_copy_is_at_loss_zero() {
    // Two cycles against the same two, where no count of neighbours tells the nodes apart.
    let two_cycles = adjacency(13, |i, j| {
        j == if i < 5 { (i + 1) % 5 } else { 5 + (i - 4) % 8 }
    });
    let connected = [
        cycle(12),
        cycle(31),
        bipartite(4),
        adjacency(12, |i, j| i + 1 == j),
        adjacency(40, |i, j| i + 1 == j),
        adjacency(16, |i, j| (i ^ j).is_power_of_two()),
        adjacency(20, |i, j| i + 5 == j || (i + 1 == j && j % 5 > 0)),
        adjacency(31, |i, j| j > 0 && i == (j - 1) / 2),
        adjacency(13, |i, j| [1, 3, 4].contains(&((13 + j - i) % 13))),
    ];
    let one_way = Matrix::from_fn(9, 9, |i, j| f64::from((i + 1) % 9 == j));
    let graphs: Vec<_> = connected
        .iter()
        .map(hops)
        .chain(connected.clone())
        .chain([two_cycles, one_way])
        .collect();
    check::each(0..graphs.len(), |at| {
        let case = Case::new(graphs[at].clone(), renumbered(&graphs[at]));
        let flat = flat_loss(&case);
        let sharp = solve(&case, &gw().with_entropy(0.0));
        assert_eq!(sharp.warnings(), []);
        check::small("loss without entropy", loss_of(&case, &sharp), 1e-9 * flat);
        check::small("loss", loss_of(&case, &solve(&case, &gw())), 0.1 * flat);
    });
}

#[test]
fn symmetric_graphs_of_other_sizes_leave_the_saddle() {
    // Each side of one goes to a side of the other.
    let case = Case::new(bipartite(4), renumbered(&bipartite(7)));
    check::small("bipartite", loss_of(&case, &solve(&case, &gw())), 1e-3);
    // The plan that winds one cycle evenly round the other.
    let case = Case::new(hops(&cycle(9)), hops(&cycle(18)));
    let wound = Matrix::from_fn(9, 18, |i, j| f64::from(j / 2 == i) / 18.0);
    check::small(
        "cycles",
        loss_of(&case, &solve(&case, &gw())),
        1.01 * loss(&case, &wound),
    );
}

#[test]
fn block_graphs_converge_as_low_as_pot() {
    // The losses of `ot.gromov.gromov_wasserstein`.
    let pairs: [(Sizes, bool, &[f64]); 4] = [
        (
            [&[20; 3], &[30; 2]],
            false,
            &[0.2361, 0.2486, 0.2417, 0.2461, 0.2346, 0.2439],
        ),
        ([&[9, 14, 11], &[23, 6]], false, &[0.2891, 0.3082, 0.3038]),
        ([&[10; 3], &[20; 2]], true, &[0.2763, 0.2732, 0.2731]),
        ([&[17], &[8, 15]], true, &[0.3982, 0.3793, 0.3706]),
    ];
    for (sizes, directed, losses) in pairs {
        check::each(losses.iter().zip(0..), |(&pot, seed)| {
            let case = block_pair(sizes, directed, seed);
            let solution = solve(&case, &gw().with_entropy(0.0));
            let found = loss_of(&case, &solution);
            check::small("loss", found, pot);
            check::close("objective", solution.objective(), found, 1e-4);
        });
    }
}

#[test]
fn no_step_raises_the_objective_and_the_last_is_a_minimum() {
    let ugw = gw().with_method(Method::Ugw);
    let configs = [
        gw().with_entropy(0.0),
        gw().with_entropy(0.01),
        gw().with_entropy((0.01, 0.01)),
        gw().with_entropy(30.0).with_divergence(Divergence::L2),
        ugw.clone().with_entropy(0.01).with_marginal_penalty(0.3),
        ugw.clone()
            .with_entropy(0.01)
            .with_marginal_penalty((INF, 0.0)),
        ugw.with_entropy(0.02)
            .with_marginal_penalty((0.5, 0.0))
            .with_power(1.5),
    ];
    check::each(0..3 * configs.len(), |at| {
        let config = &configs[at / 3];
        let mut case = block_pair([&[4, 5, 3], &[7, 6]], at % 3 == 1, at as u64);
        if at % 3 == 2 {
            case = case
                .weighted(config.method, false, 1)
                .priced(config.method, 2);
        }
        let solution = precise(&case, config);
        check::minimal(&case, &solution);
        for pair in solution.history().windows(2) {
            check::small("rise", pair[1].objective - pair[0].objective, 1e-8);
        }
    });
}

#[test]
fn a_descent_ends_no_higher_than_its_start() {
    let (case, config) = (
        block_pair([&[6, 7], &[5, 5, 6]], false, 0),
        gw().with_entropy(0.0),
    );
    let setup = Setup::double();
    let best = solve(&case, &config);
    let again = setup
        .config(&config)
        .init()
        .solve_from(&setup.problem(&case), WarmStart::from(&best));
    check::small(
        "rise",
        again.unwrap().objective() - loss_of(&case, &best),
        1e-6,
    );
}

#[test]
fn a_free_side_finds_the_blocks_of_a_graph_and_their_sizes() {
    let identity = Matrix::from_fn(3, 3, |i, j| f64::from(i == j));
    let case = Case::new(blocks(&[8, 14, 18], false, 1), identity);
    let ugw = gw()
        .with_method(Method::Ugw)
        .with_marginal_penalty((INF, 0.0));
    let exact = ugw.clone().with_entropy(0.0);
    check::each(
        [ugw, exact.clone(), exact.with_divergence(Divergence::L2)],
        |config| {
            let solution = solve(&case, &config);
            let mut sizes = solution.sample_plan().shares(Side::Target).to_vec();
            sizes.sort_by(f64::total_cmp);
            check::matrices(
                "sizes",
                &Matrix::vector(&sizes),
                &Matrix::vector(&[0.2, 0.35, 0.45]),
                1e-3,
            );
            // That of `ot.gromov.semirelaxed_gromov_wasserstein`, started at the true blocks.
            check::close("loss", loss_of(&case, &solution), 0.1875, 1e-3);
        },
    );
}

#[test]
fn an_infinite_distance_is_explained() {
    let apart = Matrix::from_fn(4, 4, |i, j| {
        if i / 2 == j / 2 {
            f64::from(i != j)
        } else {
            INF
        }
    });
    let error = Setup::double()
        .try_solve(&Case::new(cycle(4), apart), &gw())
        .unwrap_err();
    assert!(matches!(
        error,
        Error::Setting {
            setting: "metric",
            ..
        }
    ));
    assert!(
        error
            .to_string()
            .contains("target table has an infinite distance at index [0, 2]"),
        "{error}"
    );
}
