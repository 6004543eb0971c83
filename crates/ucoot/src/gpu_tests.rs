//! Whole solves on a GPU: its memory limit, and the counts of launches and read-backs.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering},
};

use burn::tensor::Device;
use cubecl::logging::{LaunchObservation, LaunchObserver};

use crate::{
    Problem, Search, SolverConfig,
    kernels::{
        Capacity, READ_BACKS,
        cube_tests::{device, normal},
    },
};

#[test]
fn wgpu_a_plan_past_the_buffer_limit_is_tiled() {
    let (device, _turn) = device();
    let capacity = Capacity::of(&device).unwrap();
    // The kernels hold a plan and the one before it, so the two are past the limit.
    let rows = (capacity.workspace() as f64 / 8.0).sqrt() as usize + 1;
    let host = Device::flex();
    let problem = Problem::new(normal([rows, 2], 1, &host), normal([rows, 3], 2, &host));
    let config = SolverConfig::new()
        .with_marginal_penalty(1.0)
        .with_entropy(1.0);
    let config = config.with_search(Search::Local).with_max_iterations(1);
    let found = config
        .init()
        .solve(&problem.clone().with_device(&device))
        .unwrap();
    let expected = config
        .with_max_memory(100 << 20)
        .init()
        .solve(&problem)
        .unwrap();
    assert!(!found.sample_plan().is_stored() && found.sample_plan().device() == device);
    assert!((found.objective() / expected.objective() - 1.0).abs() < 1e-4);
    assert_eq!(found.to_device(&host).sample_plan().device(), host);
}

#[derive(Default)]
struct Launches(AtomicUsize);

impl LaunchObserver for Launches {
    fn launched(&self, _: &'static str) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

/// What `work` gives, and all the launches that it takes, Burn's included.
fn launches<R>(device: &Device, work: impl FnOnce() -> R) -> (R, usize) {
    device.sync().unwrap();
    let launches = Arc::new(Launches::default());
    let observation = LaunchObservation::new(launches.clone());
    let result = work();
    device.sync().unwrap();
    drop(observation);
    (result, launches.0.load(Ordering::Relaxed))
}

/// A whole solve may take at `most` so many launches per iteration, and an iteration one read-back.
fn assert_counts(problem: &Problem, config: SolverConfig, most: usize) {
    let solver = config.with_search(Search::Local).init();
    let mut read_backs = Vec::new();
    let (solution, launches) = launches(&problem.device, || {
        let note = |_: &crate::Progress| {
            read_backs.push(READ_BACKS.load(Ordering::Relaxed));
            std::ops::ControlFlow::Continue(())
        };
        solver.solve_with(problem, None, note).unwrap()
    });
    let iterations = solution.iterations();
    let waits: Vec<_> = read_backs
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .collect();
    println!(
        "{launches} launches in {iterations} iterations; read-backs after the first: {waits:?}"
    );
    assert!(solution.converged() && solution.warnings().is_empty() && iterations > 5);
    assert!(launches <= most * iterations);
    // An iteration waits again if its extrapolation is undone, or if it takes far more passes than the last.
    assert!(waits.iter().sum::<usize>() <= waits.len() + waits.len().div_ceil(5));
    assert!(waits.iter().filter(|&&waits| waits == 1).count() >= waits.len() * 4 / 5);
}

#[test]
fn wgpu_launches_of_a_small_solve() {
    let (device, _turn) = device();
    let problem = Problem::new(normal([64, 16], 1, &device), normal([64, 32], 2, &device));
    assert_counts(
        &problem,
        SolverConfig::new()
            .with_marginal_penalty(1.0)
            .with_entropy(0.05),
        3,
    );
}

/// The shape and the settings of the `citeseq` benchmark, on tables that take fewer passes than its own.
#[test]
fn wgpu_launches_of_a_solve_on_many_workgroups() {
    let (device, _turn) = device();
    let host = Device::flex();
    let shared = normal([1000, 4], 1, &host).matmul(normal([4, 25], 2, &host));
    let [source, target] = [3, 4].map(|seed| {
        let table = (shared.clone() + normal([1000, 25], seed, &host))
            .mul_scalar(0.5)
            .exp();
        (table.clone() / table.square().sum_dim(1).sqrt()).to_device(&device)
    });
    let config = SolverConfig::new()
        .with_marginal_penalty(0.1)
        .with_entropy(1e-3);
    assert_counts(&Problem::new(source, target), config, 100);
}

#[cfg(feature = "autodiff")]
#[test]
fn wgpu_launches_of_a_batch() {
    use burn::{nn::loss::Reduction, tensor::Tensor};

    use crate::kernels::tensors;

    let (device, _turn) = device();
    let tables = [([16, 64, 16], 1), ([16, 64, 32], 2)]
        .map(|(dims, seed)| normal(dims, seed, &Device::flex()));
    let loss = crate::UcootLossConfig::new(1.0, 0.05).init();
    let step = |items: std::ops::Range<usize>| {
        let [source, target] = tables.clone().map(|table| {
            let part = table.narrow(0, items.start, items.len());
            Tensor::<3>::from_data(part.into_data(), &device.clone().autodiff()).require_grad()
        });
        launches(&device, || {
            let batch = crate::Batch::new(source.clone(), target.clone());
            let output = loss
                .try_forward_batch(&batch, Reduction::Sum, None)
                .unwrap();
            let gradients = output.loss.backward();
            (
                output.solutions,
                [source, target].map(|table| table.grad(&gradients).unwrap()),
            )
        })
    };
    let ((solutions, gradients), together) = step(0..16);
    let iterations: Vec<_> = solutions.iter().map(crate::Solution::iterations).collect();
    let slowest = (0..16).max_by_key(|&item| iterations[item]).unwrap();
    let fastest = (0..16).min_by_key(|&item| iterations[item]).unwrap();
    println!("{together} launches for items of {iterations:?} iterations");
    for item in [0, fastest, slowest] {
        let ((alone, own), launches) = step(item..item + 1);
        println!("{launches} launches for item {item} alone");
        // An item that finished early was left as it was.
        assert_eq!(alone[0].objective(), solutions[item].objective());
        assert_eq!(alone[0].iterations(), iterations[item]);
        for (own, all) in own.iter().zip(&gradients) {
            let among = all.clone().narrow(0, item, 1);
            assert!(tensors::read(own).unwrap() == tensors::read(&among).unwrap());
        }
        if item == slowest {
            // A batch takes as many rounds as its slowest item.
            assert!(together <= launches + launches / 10);
        }
    }
}
