//! A table's values, as the value term compares them.

use super::Tables;
use crate::{
    Result,
    cluster::Clustering,
    dense::{Dense, dot, orthonormal, product},
    geometry::{Reading, Recipe, Step},
};

/// More columns than this are merged into as many groups. Alike columns say one thing many times, and
/// their mean says it with less noise.
const GROUPS: usize = 128;

pub(super) struct Values {
    /// Of mean 0 and mean square 1.
    pub table: Dense,
    /// The columns' weights, of total 1.
    pub weights: Vec<f64>,
    /// Whether the columns are groups of the table's.
    pub merged: bool,
    /// From a row of the table to one of these.
    pub recipe: Recipe,
}

impl Values {
    /// There are none if the table holds coordinates, whose signs and order are arbitrary, unless a feature
    /// cost says that they are not. `points` are those of the table's geometry.
    pub fn new(tables: &Tables, side: usize, points: &Dense) -> Result<Option<Self>> {
        let (mut table, priced) = (tables.read(side)?, tables.linear[1].is_some());
        let mut recipe = Recipe::default();
        if !(Reading::normalize(&mut table, &mut recipe).amounts || priced) {
            return Ok(None);
        }
        let mut values = Self {
            weights: tables.items[1][side].weights.clone(),
            merged: table.width > GROUPS && !priced,
            table,
            recipe,
        };
        if values.merged {
            values.merge(points)?;
        }
        values.standardize(tables.weights()[side]);
        Ok(Some(values))
    }

    /// Groups the columns by how they vary over the points, which leaves their noise out.
    fn merge(&mut self, points: &Dense) -> Result<()> {
        let patterns = product(
            self.table.t(),
            orthonormal(&points.with_column(1.0))?.view(),
        );
        let mut clustering = Clustering::new(patterns.values, &self.weights);
        let (_, weights) = clustering.refine(GROUPS);
        let groups = clustering.assignment();
        let members = groups.iter().zip(&self.weights);
        let merge = Step::Merge {
            shares: members.map(|(&group, own)| own / weights[group]).collect(),
            count: weights.len(),
            groups,
        };
        self.recipe.take(merge, &mut self.table);
        self.weights = weights;
        Ok(())
    }

    fn standardize(&mut self, samples: &[f64]) {
        let mean_of = |table: &Dense| dot(&table.weighted_sum(samples), &self.weights);
        let center = vec![mean_of(&self.table); self.table.width];
        self.recipe.take(Step::Subtract(center), &mut self.table);
        let squares = self.table.values.iter().map(|value| value * value);
        let size = mean_of(&Dense::new(squares.collect(), self.table.dims())).sqrt();
        let gain = if size > 1e-9 { size.recip() } else { 0.0 };
        let gains = vec![gain; self.table.width];
        self.recipe.take(Step::Multiply(gains), &mut self.table);
    }
}
