//! The starts that Gromov-Wasserstein needs on graphs.
//!
//! A descent keeps every symmetry of its start and of the matrices, so from the product of the weights it
//! cannot tell the nodes of a cycle apart. And a graph has many more minima than a cloud of points.

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::{
    Engines,
    anneal::{DEEPEST, Path, cool},
    copy::{Graph, renumbering},
    explorer::Explorer,
};
use crate::{
    Axis, Divergence, Metric, Result,
    descent::Halt,
    kernels::tensors,
    prepare::{Prepared, Start},
};

/// The noise that breaks the symmetries, as a share of a matrix's standard deviation.
const NOISE: f64 = 0.1;
/// The plan entries that the default search's noisy paths may have in all, and the bounds on their number.
const EFFORT: usize = 40_000;
const PATHS: [usize; 2] = [1, 8];
/// The rows that are looked at to tell a graph from distances between points.
const SAMPLED_ROWS: usize = 16;

/// A square matrix on the host, in the solver's units.
struct Square {
    entries: Vec<f64>,
    count: usize,
}

impl Square {
    /// Both distance matrices, if the objective compares nothing else.
    fn pair(prepared: &Prepared) -> Result<Option<[Self; 2]>> {
        let (Some(pair), None) = (&prepared.distances, &prepared.tables) else {
            return Ok(None);
        };
        let [source, target] = pair.tensors.each_ref().map(|matrix| -> Result<_> {
            let (mut entries, gain) = (tensors::read(matrix)?, prepared.scale.recip());
            entries.iter_mut().for_each(|entry| *entry *= gain);
            Ok(Self {
                entries,
                count: matrix.dims()[0],
            })
        });
        Ok(Some([source?, target?]))
    }

    fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.entries.chunks(self.count)
    }

    fn sampled_rows(&self) -> impl Iterator<Item = (usize, &[f64])> {
        self.rows()
            .enumerate()
            .step_by(self.count.div_ceil(SAMPLED_ROWS))
    }

    /// Whether most nodes have a twin whose row has the same moments, as under any broad symmetry.
    fn has_twins(&self) -> bool {
        let mut rows: Vec<_> = self.rows().map(moments).collect();
        rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let alike =
            |a: &[f64; 2], b: &[f64; 2]| (a[0] - b[0]).abs() + (a[1] - b[1]).abs() <= 1e-6 * a[1];
        let twins = rows.chunk_by(alike).map(<[_]>::len).filter(|&len| len > 1);
        2 * twins.sum::<usize>() > self.count
    }

    /// Whether a row has few different values, as edges and steps along them have.
    fn repeats_values(&self) -> bool {
        self.sampled_rows().any(|(_, row)| {
            let mut values = row.to_vec();
            values.sort_by(f64::total_cmp);
            values.dedup();
            2 * values.len() <= self.count
        })
    }

    /// Whether the roots of the entries break the triangle inequality, as those of no Euclidean
    /// distances do, squared or not.
    fn breaks_triangles(&self) -> bool {
        self.sampled_rows().any(|(i, row)| {
            let far = (0..self.count).fold(i, |far, j| if row[j] > row[far] { j } else { far });
            let mut detours = row.iter().zip(&self.entries[far * self.count..]);
            far == i || detours.any(|(a, b)| a.sqrt() + b.sqrt() < 0.99 * row[far].sqrt())
        })
    }
}

/// The mean and the standard deviation.
fn moments(values: &[f64]) -> [f64; 2] {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    [mean, (squares / count).sqrt()]
}

/// Whether the matrices are graphs, or points with symmetries, and so gain from noisy paths.
fn are_graphs(prepared: &Prepared, matrices: &[Square; 2]) -> bool {
    let given = prepared.config.metric == Metric::Precomputed;
    let directed = prepared
        .distances
        .as_ref()
        .is_some_and(|pair| !pair.symmetric);
    directed
        || matrices.iter().any(|matrix| {
            matrix.has_twins() || (given && (matrix.repeats_values() || matrix.breaks_triangles()))
        })
}

/// Whether the problem is one between graphs.
pub(super) fn is_between_graphs(prepared: &Prepared) -> Result<bool> {
    Ok(Square::pair(prepared)?.is_some_and(|matrices| are_graphs(prepared, &matrices)))
}

/// The plan that renumbers the source into the target, if there is one.
fn copy_start(prepared: &Prepared, matrices: &[Square; 2]) -> Option<Start> {
    let graphs = [0, 1].map(|side| Graph {
        entries: &matrices[side].entries,
        weights: &prepared.items[Axis::Samples.index()][side].weights,
    });
    let partners = renumbering(graphs)?;
    let mut plan = vec![0.0; partners.len().pow(2)];
    for (node, partner) in partners.iter().enumerate() {
        plan[node * partners.len() + partner] = graphs[0].weights[node];
    }
    Some(Start {
        plan: Some((Axis::Samples, plan)),
        ..Start::default()
    })
}

/// The default search's starts for graphs. On other problems it does nothing.
pub(super) fn run(explorer: &mut Explorer, engines: &dyn Engines) -> Result<(), Halt> {
    let prepared = explorer.prepared;
    let Some(matrices) = Square::pair(prepared)? else {
        return Ok(());
    };
    let (copy, graphs) = (
        copy_start(prepared, &matrices),
        are_graphs(prepared, &matrices),
    );
    let [rows, columns] = matrices.map(|matrix| matrix.count);
    if let Some(start) = copy {
        explorer.descend_from("a renumbering that makes the matrices equal", start)?;
        if prepared.linear[Axis::Samples.index()].is_none() {
            return Ok(());
        }
    }
    if graphs {
        let mut rng = StdRng::seed_from_u64(prepared.config.seed);
        for _ in 0..(EFFORT / (rows * columns)).clamp(PATHS[0], PATHS[1]) {
            follow_noisy_path(explorer, engines, &mut rng)?;
        }
    }
    Ok(())
}

/// Cools on matrices with a little noise in them, and descends from there on the true ones.
fn follow_noisy_path(
    explorer: &mut Explorer,
    engines: &dyn Engines,
    rng: &mut StdRng,
) -> Result<(), Halt> {
    const ORIGIN: &str = "continuation with noise";
    if explorer.is_interrupted() {
        return Ok(());
    }
    let standard = Path::standard(explorer)?;
    let path = Path {
        penalties: match explorer.stage.divergence {
            Divergence::Kl => explorer.stage.strengths.penalties,
            Divergence::L2 => standard.penalties,
        },
        // A sparse graph can take shape only below the asked entropy, and yet keep that shape there.
        down_to: DEEPEST * standard.from,
        // The plan must grow out of the noise before the next pattern sets in.
        iterations: 4,
        ..standard
    };
    let noisy = with_noise(explorer.prepared, rng)?;
    let mut engine = engines.open(&noisy)?;
    cool(
        explorer,
        Some(engine.as_mut()),
        ORIGIN,
        Start::default(),
        path,
    )?;
    let plan = Some((Axis::Samples, engine.plan(Axis::Samples)?));
    drop(engine);
    explorer.descend_from(
        ORIGIN,
        Start {
            plan,
            ..Start::default()
        },
    )
}

/// The problem with symmetric noise in both matrices.
fn with_noise(prepared: &Prepared, rng: &mut StdRng) -> Result<Prepared> {
    let mut noisy = prepared.clone();
    for matrix in noisy
        .distances
        .iter_mut()
        .flat_map(|pair| &mut pair.tensors)
    {
        let (mut entries, dims @ [count, _]) = (tensors::read(matrix)?, matrix.dims());
        let reach = NOISE * 3f64.sqrt() * moments(&entries)[1];
        for (i, j) in (0..count).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let noise = reach * rng.random_range(-1.0..1.0);
            entries[i * count + j] += noise;
            entries[j * count + i] += noise;
        }
        *matrix = tensors::write(entries, dims, &matrix.device(), matrix.dtype());
    }
    Ok(noisy)
}
