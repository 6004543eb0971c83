//! Finding the columns of a fitted table among those of new rows.

use std::collections::{HashMap, VecDeque};

use serde::{Deserialize, Serialize};

use crate::names::{list, list_up_to};
use crate::places::Places;

/// The most absent columns that a message names.
const LISTED: usize = 50;

/// The columns of a fitted table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Wanted {
    pub(crate) count: usize,
    pub(crate) names: Option<Vec<String>>,
    /// With these, any names are only indices.
    pub(crate) places: Option<Places>,
}

/// The columns of numbers that new rows have.
pub(crate) struct Offered<'a> {
    pub(crate) count: usize,
    pub(crate) names: Option<&'a [String]>,
    /// With these, any names are only indices.
    pub(crate) places: Option<&'a Places>,
    /// The columns that were left out for not holding numbers.
    pub(crate) text_columns: &'a [String],
}

pub(crate) struct Matched {
    /// For each wanted column, its index among those offered.
    pub(crate) order: Vec<usize>,
    /// Only one side has names, so nothing confirms the match.
    pub(crate) warning: Option<String>,
}

impl Wanted {
    /// The names that the fitted table came with.
    pub(crate) fn own_names(&self) -> Option<&[String]> {
        self.names.as_deref().filter(|_| self.places.is_none())
    }

    pub(crate) fn is_valid(&self) -> bool {
        let fits = |places: &Places| places.indices.len() == self.count && places.is_valid();
        self.count > 0
            && self.names.iter().all(|names| names.len() == self.count)
            && self.places.iter().all(fits)
    }

    /// The error is the problem, in words.
    pub(crate) fn find(&self, offered: &Offered) -> Result<Matched, String> {
        let given = offered.names.filter(|_| offered.places.is_none());
        if let Some((names, given)) = self.names.as_deref().zip(given) {
            let sure = |order| Matched {
                order,
                warning: None,
            };
            match by_name(names, given) {
                // Indices count as names only where they head just these columns.
                Ok(order) if self.places.is_none() || offered.count == self.count => {
                    return Ok(sure(order));
                }
                Err(absent) if self.places.is_none() => return Err(self.lacks(&absent, offered)),
                _ => {}
            }
        }
        let unnamed = match (self.own_names(), given) {
            (Some(_), _) => Some("its columns have no names"),
            (_, Some(_)) => Some("the model's columns have no names"),
            _ => None,
        };
        Ok(Matched {
            order: self.by_position(offered, unnamed)?,
            warning: unnamed.map(|why| format!("{why}, so the columns were matched by position")),
        })
    }

    fn by_position(&self, offered: &Offered, unnamed: Option<&str>) -> Result<Vec<usize>, String> {
        let all = Places::all(offered.count);
        let given = offered.places.unwrap_or(&all);
        let (keys, given) = match &self.places {
            Some(own) if own.width == given.width => (own.indices.clone(), given.indices.clone()),
            // New rows often lack the labels that the fitted ones had.
            Some(own) if own.features() == given.features() => (own.ranks(), given.ranks()),
            _ if offered.count == self.count => return Ok(all.indices),
            _ => return Err(self.differs(offered.count, unnamed)),
        };
        let absent = keys.iter().filter(|j| given.binary_search(j).is_err());
        let absent: Vec<_> = absent.map(usize::to_string).collect();
        let order: Result<_, _> = keys.iter().map(|j| given.binary_search(j)).collect();
        order.map_err(|_| self.lacks(&absent, offered))
    }

    fn differs(&self, count: usize, unnamed: Option<&str>) -> String {
        let chosen = match &self.places {
            Some(own) if own.width != self.count => format!(", chosen from {}", own.width),
            _ => String::new(),
        };
        format!(
            "it has {count} columns of numbers and the model has {}{chosen}; {}, so the counts must agree",
            self.count,
            unnamed.unwrap_or("neither names its columns")
        )
    }

    fn lacks(&self, absent: &[String], offered: &Offered) -> String {
        let mut problem = format!(
            "it lacks {} of the model's {} columns: {}",
            absent.len(),
            self.count,
            list_up_to(LISTED, absent)
        );
        let text = offered.text_columns.iter();
        let text: Vec<_> = text.filter(|name| absent.contains(name)).collect();
        if !text.is_empty() {
            problem += &format!("; it has {}, but not as numbers", list(text));
        }
        problem
    }
}

/// Pairs the k-th occurrence of a name with the k-th. The error holds the names that are absent.
fn by_name(names: &[String], given: &[String]) -> Result<Vec<usize>, Vec<String>> {
    let mut places: HashMap<_, _> = names.iter().map(|name| (name, VecDeque::new())).collect();
    for (j, name) in given.iter().enumerate() {
        if let Some(found) = places.get_mut(name) {
            found.push_back(j);
        }
    }
    let (mut order, mut absent) = (Vec::new(), Vec::new());
    for name in names {
        match places.get_mut(name).and_then(VecDeque::pop_front) {
            Some(j) => order.push(j),
            None => absent.push(name.clone()),
        }
    }
    if absent.is_empty() {
        Ok(order)
    } else {
        Err(absent)
    }
}
