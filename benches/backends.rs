//! The same problems on every backend in this build.

use std::process::ExitCode;

use burn::tensor::Device;
use ucoot::{KernelPath, Problem, Solution, SolverConfig};
use ucoot_benches::{
    Bench, Checks, Options, Repeats, Result, Timed, datasets::Benchmark, load, local_config, show,
    table, timed_solve,
};

const BENCH: Bench = Bench {
    about: "Solves with `local` search on each compiled backend. The Cargo features `ndarray` \
            and `wgpu` add theirs.",
    cases: &Benchmark::NAMES,
    repeats: "5",
    flags: &[
        (
            "backends",
            "all",
            "some of fused, portable, ndarray and wgpu, separated by commas",
        ),
        ("seed", "0", "the draw of mnist, office and small"),
    ],
};

/// How far two backends' objectives may differ, relatively.
const AGREEMENT: f64 = 1e-3;

/// The backends in this build.
const COMPILED: &[&str] = &[
    #[cfg(feature = "flex")]
    "fused",
    #[cfg(feature = "flex")]
    "portable",
    #[cfg(feature = "ndarray")]
    "ndarray",
    #[cfg(feature = "wgpu")]
    "wgpu",
];

struct Backend {
    label: String,
    device: Device,
    kernels: KernelPath,
}

impl Backend {
    fn open(name: &str) -> Result<Self> {
        let (label, device) = match name {
            #[cfg(feature = "flex")]
            "fused" | "portable" => (format!("Flex, {name} kernels"), Device::flex()),
            #[cfg(feature = "ndarray")]
            #[allow(deprecated, reason = "Burn 0.22 still ships this backend")]
            "ndarray" => ("NdArray".to_owned(), Device::ndarray()),
            #[cfg(feature = "wgpu")]
            "wgpu" => {
                let device = Device::wgpu_options().init();
                let device =
                    device.map_err(|error| format!("wgpu has no usable adapter: {error}"))?;
                let label = match device.identity() {
                    Some(adapter) if adapter.physical.is_some() => {
                        format!("wgpu, {}", adapter.name)
                    }
                    Some(adapter) => {
                        format!("wgpu, {}: a software adapter on the CPU", adapter.name)
                    }
                    None => "wgpu, an unnamed adapter".to_owned(),
                };
                (label, device)
            }
            _ => {
                return Err(
                    format!("this build has {}, and no {name:?}", COMPILED.join(", ")).into(),
                );
            }
        };
        let kernels = if name == "portable" {
            KernelPath::Portable
        } else {
            KernelPath::Auto
        };
        Ok(Self {
            label,
            device,
            kernels,
        })
    }

    fn pose(&self, problem: &Benchmark) -> (Problem, SolverConfig) {
        let tables = Problem::new(
            problem.source.tensor(&self.device),
            problem.target.tensor(&self.device),
        );
        (tables, local_config(problem).with_kernels(self.kernels))
    }

    /// Whether a descent here from `other`'s plans stays at its objective. The problem is not
    /// convex, so two correct backends can take slightly different steps to different minima.
    fn confirms(&self, problem: &Benchmark, other: &Solution) -> Result<bool> {
        let (tables, config) = self.pose(problem);
        let again = config.init().solve_from(&tables, other)?;
        Ok(agree(again.objective(), other.objective()))
    }

    fn solve(&self, problem: &Benchmark, repeats: Repeats) -> Result<Timed<Solution>> {
        let (tables, config) = self.pose(problem);
        timed_solve(&tables, &config, repeats)
    }
}

fn agree(objective: f64, base: f64) -> bool {
    (objective / base - 1.0).abs() <= AGREEMENT
}

fn main() -> ExitCode {
    BENCH.run(run)
}

fn run(options: &Options, checks: &mut Checks) -> Result<()> {
    let (names, repeats) = (options.cases()?, options.repeats()?);
    let wanted: String = options.get("backends")?;
    let wanted = if wanted == "all" {
        COMPILED.to_vec()
    } else {
        wanted.split(',').collect()
    };
    let backends = wanted
        .into_iter()
        .map(Backend::open)
        .collect::<Result<Vec<_>>>()?;
    println!("{repeats}");
    table::head(
        "One `local` solve in f32, with the tables on the device, after two iterations of warm-up. \
         Each backend is set against the first. An objective more than 0.1% away fails, unless \
         a descent on the first backend from the same plans stays at it.",
        &[
            "Problem",
            "Backend",
            "Time",
            "Over the first",
            "Iterations",
            "Objective",
            "Difference",
        ],
    );
    for name in names {
        let problem = load(name, options.get("seed")?)?;
        let mut first = None;
        for backend in &backends {
            let mut cells = vec![name.to_owned(), backend.label.clone()];
            let place = format!("{name} on {}", backend.label);
            match backend.solve(&problem, repeats) {
                Ok(Timed { value, seconds }) => {
                    let objective = value.objective();
                    let (reference, base_seconds, base) =
                        *first.get_or_insert((backend, seconds, objective));
                    let mut difference = show::excess(objective, base);
                    let mut holds = agree(objective, base);
                    if !holds && reference.confirms(&problem, &value)? {
                        difference += ", another local minimum";
                        holds = true;
                    }
                    let stop = if value.converged() {
                        ""
                    } else {
                        ", not converged"
                    };
                    cells.extend([
                        show::time(seconds),
                        show::ratio(seconds, base_seconds),
                        format!("{}{stop}", value.iterations()),
                        show::objective(objective),
                        checks.cell(
                            holds,
                            difference,
                            format!("{place}: the objective differs by over {AGREEMENT:e}"),
                        ),
                    ]);
                }
                Err(error) => {
                    cells.push(checks.cell(false, "error".into(), format!("{place}: {error}")))
                }
            }
            cells.resize(7, "-".into());
            table::row(&cells);
        }
    }
    Ok(())
}
