//! The columns of a layout, and narrowing them to those of a fitted table.

use super::layout::{Layout, Role};
use crate::Result;
use crate::input::Input;
use crate::places::Places;
use crate::roster::pick;
use crate::wanted::Offered;

impl Layout {
    /// Where the features are, in a file without a header.
    pub(super) fn places(&self) -> Option<Places> {
        let counted = self
            .roles
            .iter()
            .filter(|role| !matches!(role, Role::Name | Role::Empty));
        let counted: Vec<_> = counted.collect();
        let (indices, left_out) = (0..counted.len()).partition(|&j| *counted[j] == Role::Feature);
        self.header.is_none().then_some(Places {
            width: counted.len(),
            indices,
            left_out,
        })
    }

    pub(super) fn columns_of(&self, role: Role) -> Vec<usize> {
        (0..self.roles.len())
            .filter(|&j| self.roles[j] == role)
            .collect()
    }

    /// Ignores the features that are not wanted, so that they may hold anything.
    pub(super) fn narrowed(mut self, input: &Input) -> Result<Self> {
        let Some(wanted) = input.wanted else {
            return Ok(self);
        };
        let (features, places) = (self.columns_of(Role::Feature), self.places());
        let names = self.header.as_ref().map(|names| pick(names, &features));
        let offered = Offered {
            count: features.len(),
            names: names.as_deref(),
            places: places.as_ref(),
            text_columns: &self.reading.text_columns,
        };
        let found = wanted.find(&offered).map_err(|why| input.error(why))?;
        let mut kept = found.order.clone();
        kept.sort_unstable();
        features.iter().for_each(|&j| self.roles[j] = Role::Ignored);
        kept.iter()
            .for_each(|&k| self.roles[features[k]] = Role::Feature);
        let place = |k: &usize| kept.partition_point(|other| other < k);
        self.order = Some(found.order.iter().map(place).collect());
        self.reading.warnings.extend(found.warning);
        Ok(self)
    }
}
