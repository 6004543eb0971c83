//! The index of a frame that pandas wrote.

use serde_json::Value;

pub(super) enum Index {
    /// The columns that hold its levels. There are none if it only counts from 0.
    Columns(Vec<usize>),
    /// A count that is not stored, as after slicing.
    Range { start: i64, step: i64 },
}

impl Index {
    pub(super) fn of(description: Option<&str>, names: &[String], rows: usize) -> Self {
        let description: Value = description
            .and_then(|json| serde_json::from_str(json).ok())
            .unwrap_or_default();
        let levels = description["index_columns"]
            .as_array()
            .map_or(&[][..], Vec::as_slice);
        if let [range] = levels
            && let [Some(start), Some(stop), Some(step)] = ["start", "stop", "step"].map(|key| range[key].as_i64())
            && (start, step) != (0, 1)
            // Other programs keep the description while they change the rows.
            && ((stop as f64 - start as f64) / step as f64).ceil() == rows as f64
        {
            return Self::Range { start, step };
        }
        let position = |level: &Value| names.iter().position(|name| level == name);
        let mut columns: Vec<_> = levels.iter().filter_map(position).collect();
        if columns.is_empty() {
            // The name outlives the description.
            columns.extend((0..names.len()).filter(|&j| names[j].starts_with("__index_level_")));
        }
        Self::Columns(columns)
    }

    pub(super) fn columns(&self) -> &[usize] {
        match self {
            Self::Columns(columns) => columns,
            Self::Range { .. } => &[],
        }
    }
}
