//! Passes over all rows, made from bytes as another process would.

use ucoot_align::cluster::{Cluster, add_sums, sum_chunk};
use ucoot_align::{Alignment, Axis, Job, Matrix, Options, Result, Side, Table};

const ROWS: usize = 200;
const COLUMNS: usize = 4;

fn values(side: Side) -> Vec<f64> {
    let value = |at: usize| {
        let (row, column) = ((at / COLUMNS) as f64, (at % COLUMNS) as f64);
        (1.0 + column) * (0.05 * row * (1.0 + column) + 0.1 * side as usize as f64).sin() + column
    };
    (0..ROWS * COLUMNS).map(value).collect()
}

fn align(cluster: Option<&dyn Cluster>) -> Result<Alignment> {
    let [source, target] = Side::BOTH.map(|side| Table::new(values(side), ROWS, COLUMNS).unwrap());
    let job = Job::new(source, target)
        .with("landmarks", 20)?
        .with("normalize", "max")?
        .with("precision", "f64")?
        .with("no_verdict", true)?;
    job.run_on(cluster, None, |_: ucoot_align::Event<'_>| {
        std::ops::ControlFlow::Continue(())
    })
}

/// Holds both tables in uneven chunks, and drops the last `lost` bytes of each answer.
struct Chunks {
    lost: usize,
}

impl Cluster for Chunks {
    fn sum(&self, side: Side, pass: &[u8]) -> Result<Option<Vec<u8>>, String> {
        let values = values(side);
        let sums = values.chunks(70 * COLUMNS).map(|chunk| {
            let chunk = Matrix::dense(chunk.to_vec(), chunk.len() / COLUMNS, COLUMNS).unwrap();
            sum_chunk(pass, chunk).unwrap()
        });
        let mut sums = sums.reduce(|a, b| add_sums(&a, &b).unwrap()).unwrap();
        sums.truncate(sums.len() - self.lost);
        Ok(Some(sums))
    }

    fn trial(&self, _: usize, _: &[Option<usize>]) -> Result<Vec<u8>, String> {
        Err("an alignment has no trials".into())
    }
}

#[test]
fn passes_in_chunks_give_the_result_of_one_process() {
    let (alone, spread) = (
        align(None).unwrap(),
        align(Some(&Chunks { lost: 0 })).unwrap(),
    );
    assert!(spread.solution().landmarks().is_some());
    let [first, second] = [&alone, &spread].map(|alignment| alignment.solution().history());
    assert_eq!(first.len(), second.len());
    let error = |round: usize| (first[round].objective / second[round].objective - 1.0).abs();
    // One round differs by the order of its sums. A row's partners are in f32, which later ones inherit.
    assert!(error(0) < 1e-12 && error(first.len() - 1) < f32::EPSILON.into());
    let [expected, found] = [&alone, &spread].map(|alignment| {
        let matches = alignment.matches(Side::Source, Axis::Samples);
        Vec::from_iter(matches.map(|row| row.partner))
    });
    assert_eq!(found, expected);
}

#[test]
fn a_damaged_answer_is_an_error() {
    let error = align(Some(&Chunks { lost: 5 })).err().unwrap();
    assert!(error.to_string().contains("damaged"), "{error}");
}
