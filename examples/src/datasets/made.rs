//! Pairs made from one labelled table, each by a change that real pairs have.

use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

use super::{Data, Goal, Pair};

/// What sets a made pair's target apart from its source. The two never share a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// Each has a random half of the columns.
    SplitColumns,
    /// The target is centred, turned at random, and multiplied by 1000.
    Rotation,
    /// The target's columns are in another order, and each row is multiplied by 1 to 100.
    Depths,
    /// A rotation, and the source lacks the class whose number is the seed.
    MissingClass,
    /// A rotation, and the target has 5% more rows of huge noise.
    Outliers,
}

impl Change {
    /// Every change.
    pub const ALL: [Self; 5] = [
        Self::SplitColumns,
        Self::Rotation,
        Self::Depths,
        Self::MissingClass,
        Self::Outliers,
    ];
}

impl Pair {
    /// Two random halves of `table`'s rows, told apart by `change`. The goal is 70% of the labels.
    pub fn made(table: &Data, change: Change, seed: u64) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (rows, columns) = (shuffled(table.rows, rng), shuffled(table.columns, rng));
        let (first, second) = rows.split_at(rows.len() / 2);
        let [mut source, mut target] = [first, second].map(|rows| table.select_rows(rows));
        let pick =
            |data: &Data, columns: &[usize]| data.map_rows(columns.len(), |row, k| row[columns[k]]);
        match change {
            Change::SplitColumns => {
                let (first, second) = columns.split_at(columns.len() / 2);
                (source, target) = (pick(&source, first), pick(&target, second));
            }
            Change::Depths => {
                target = pick(&target, &columns);
                for (at, row) in target.values.chunks_mut(columns.len()).enumerate() {
                    row.iter_mut()
                        .for_each(|value| *value *= (1 + at % 100) as f64);
                }
            }
            _ => target = rotated(&target, 1e3, rng),
        }
        if change == Change::MissingClass {
            let kept = (0..source.rows).filter(|&row| source.labels[row] != Some(seed as usize));
            source = source.select_rows(&kept.collect::<Vec<_>>());
        } else if change == Change::Outliers {
            let noise = Data::normal(target.rows / 20, target.columns, rng);
            target
                .values
                .extend(noise.values.iter().map(|value| 1e8 * value));
            target.labels.extend(noise.labels);
            target.rows += noise.rows;
        }
        Self {
            name: format!("{change:?}"),
            source,
            target,
            goal: Goal::LabelTransfer(0.7),
        }
    }

    /// The same pair with each column of the target shuffled, so that there is nothing to find.
    #[must_use]
    pub fn shuffled(mut self, seed: u64) -> Self {
        let (rng, target) = (&mut StdRng::seed_from_u64(seed), &mut self.target);
        let orders: Vec<_> = (0..target.columns)
            .map(|_| shuffled(target.rows, rng))
            .collect();
        let entry = |row: usize, column: usize| target.row(orders[column][row])[column];
        target.values = Data::from_fn(target.rows, target.columns, entry).values;
        self.name += ", shuffled";
        self
    }
}

fn shuffled(count: usize, rng: &mut StdRng) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).collect();
    order.shuffle(rng);
    order
}

/// The centred rows times `gain`, after a random reflection for each column.
pub fn rotated(table: &Data, gain: f64, rng: &mut StdRng) -> Data {
    let mean = |k: usize| (0..table.rows).map(|i| table.row(i)[k]).sum::<f64>() / table.rows as f64;
    let means: Vec<f64> = (0..table.columns).map(mean).collect();
    let mut turned = table.map_rows(table.columns, |row, k| gain * (row[k] - means[k]));
    let normals = Data::normal(table.columns, table.columns, rng).unit_rows();
    for row in turned.values.chunks_mut(table.columns) {
        for normal in normals.values.chunks(table.columns) {
            let along: f64 = row.iter().zip(normal).map(|(a, b)| a * b).sum();
            row.iter_mut()
                .zip(normal)
                .for_each(|(value, n)| *value -= 2.0 * along * n);
        }
    }
    turned
}
