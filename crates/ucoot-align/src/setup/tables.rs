//! Reading the two tables, or the cost matrix that stands for them.

use std::path::Path;

use burn::tensor::Tensor;
use ucoot::{Axis, Method, Metric, Problem, Side};
use ucoot_io::{Choice, Matrix, Normalize, Preparation, ReadOptions, Table, read_table};

use super::terms;
use crate::data::{self, Data, Items};
use crate::error::{Result, refuse};
use crate::job::Job;
use crate::memory::Budget;
use crate::options::{Input, ReadingOptions, Readings, Size};
use crate::{parallel, show, tensors};

/// What a file holds.
#[derive(Debug)]
pub enum Contents {
    /// The table that a job would get.
    Table(Box<Table>),
    /// Several modalities or types of feature, of which the options choose none.
    Undecided(Vec<Choice>),
}

impl ReadingOptions {
    /// Reads and rescales one table as a job would, within `max_memory` or else what is free.
    pub fn read(&self, path: impl AsRef<Path>, max_memory: Option<Size>) -> Result<Contents> {
        let left = Budget::new(max_memory.map(Size::get))?.left();
        let options = self.over(self, "");
        let mut table = match read_one(path.as_ref().into(), options.read, left) {
            Err(ucoot_io::Error::Undecided { choices, .. }) => {
                return Ok(Contents::Undecided(choices));
            }
            outcome => outcome?,
        };
        table.normalize_in_turn(&options.normalize)?;
        Ok(Contents::Table(table.into()))
    }
}

impl Job {
    /// Makes `matrix` the table of `side`, by the options that are set by now. A sparse one is made
    /// dense only after `missing` and `top_features` have acted.
    pub fn set_matrix(&mut self, side: Side, matrix: Matrix) -> Result<()> {
        let (given, mut options) = (self.reading.table(side).read, ReadOptions::default());
        (options.missing, options.top_features) = (given.missing, given.top_features);
        options.reduce_sparse_above = self.solver.reduce_sparse_above();
        options.max_memory = Some(Budget::new(self.solver.max_memory.map(Size::get))?.left());
        let table = matrix.into_table(&options.with_prefix(&given.prefix))?;
        *match side {
            Side::Source => &mut self.source,
            Side::Target => &mut self.target,
        } = Some(table.into());
        Ok(())
    }
}

/// The data, and its problem with no weights or linear costs yet. Takes both out of `job`.
pub fn load(
    job: &mut Job,
    budget: &mut Budget,
    warnings: &mut Vec<String>,
) -> Result<(Data, Problem)> {
    let inputs = job.source.take().zip(job.target.take());
    let load = |inputs: (_, _)| load_tables(inputs.into(), job, budget, warnings);
    let data = inputs.map(load).transpose()?;
    if let Some(cost) = job.terms.cost.take() {
        let cost = terms::read_cost(cost, &job.reading, budget, warnings)?;
        let data = data.unwrap_or_else(|| Data::without_tables(Items::of(&cost)));
        let cost = terms::fitted(cost, &data, Axis::Samples)?;
        return Ok((data, Problem::from_cost(cost)));
    }
    let tables = data.as_ref().and_then(Data::tables);
    let problem = tables.map(|[x, y]| Problem::new(x.clone(), y.clone()));
    let Some(both) = data.zip(problem) else {
        refuse!("give two tables, SOURCE and TARGET")
    };
    Ok(both)
}

fn load_tables(
    inputs: [Input<Table>; 2],
    job: &Job,
    budget: &mut Budget,
    warnings: &mut Vec<String>,
) -> Result<Data> {
    let mut tables = read_both(inputs, job, budget.left())?;
    let scored = job.known.scored(Axis::Samples);
    let unit_target = scored.map(|_| unit_target(&tables, *budget)).transpose()?;
    let preparations = normalize_both(&mut tables, &job.reading)?;
    warnings.extend(tables.iter().flat_map(doubts));
    if job.terms.cost.is_none() {
        check_shapes(&tables, job, warnings)?;
    }
    let mut data = Data::new(tables, preparations);
    data.unit_target = unit_target;
    budget.hold(data.bytes(), "the tables")?;
    if data
        .classes()
        .is_some_and(|both| !data::share_a_class(both))
    {
        warnings.push(
            "no label is in both tables, so nothing is scored on them; check --label-column".into(),
        );
    }
    Ok(data)
}

/// The reader's warnings, each with its file.
pub fn doubts(table: &Table) -> impl Iterator<Item = String> {
    let reading = table.reading();
    reading
        .warnings
        .iter()
        .map(|warning| match reading.file.as_str() {
            "" => warning.clone(),
            file => format!("{}: {warning}", show::path(file.as_ref())),
        })
}

fn read_both(inputs: [Input<Table>; 2], job: &Job, max_memory: u64) -> Result<[Table; 2]> {
    // A table too large for half of the memory gets a turn with all that the other leaves. A pipe
    // cannot be read twice.
    let files = inputs.each_ref().map(|input| match input {
        Input::File(path) if path.is_file() || path.is_dir() => Some(path.clone()),
        _ => None,
    });
    let config = job.solver.config();
    let read = |input, side, max_memory| {
        let mut options = job.reading.table(side).read;
        options.reduce_sparse_above = job.solver.reduce_sparse_above();
        // The reader would take an infinite distance for a fault in the file.
        options.allow_infinite =
            config.method.uses_metric() && config.metric == Metric::Precomputed;
        read_one(input, options, max_memory)
    };
    let retry = |outcome, side: Side, taken: u64| match (outcome, &files[side as usize]) {
        (Err(ucoot_io::Error::TooLarge { .. }), Some(path)) => {
            read(path.clone().into(), side, max_memory.saturating_sub(taken))
        }
        (settled, _) => settled,
    };
    let [source, target] = inputs;
    let (source, target) = parallel::join(
        || read(source, Side::Source, max_memory / 2),
        || read(target, Side::Target, max_memory / 2),
    );
    let size = |table: &Table| size_of_val(table.values()) as u64;
    let source = retry(source, Side::Source, target.as_ref().map_or(0, size))?;
    let target = retry(target, Side::Target, size(&source))?;
    Ok([source, target])
}

fn read_one(
    input: Input<Table>,
    mut options: ReadOptions,
    max_memory: u64,
) -> Result<Table, ucoot_io::Error> {
    options.max_memory = Some(max_memory);
    let table = match input {
        Input::File(path) => read_table(path, &options)?,
        Input::Memory(table) => Matrix::from(table).into_table(&options)?,
    };
    if options.allow_infinite {
        check_connected(&table)?;
    }
    Ok(table)
}

/// A copy of the target with rows of length 1, if `budget` has room for it beside the tables.
fn unit_target([source, target]: &[Table; 2], mut budget: Budget) -> Result<Tensor<2>> {
    let bytes = size_of_val(source.values()) + 2 * size_of_val(target.values());
    budget.hold(bytes as u64, "the scores")?;
    let mut copy = Table::new(target.values().to_vec(), target.rows(), target.columns())?;
    copy.normalize(Normalize::L2)?;
    Ok(tensors::of_table(copy))
}

fn normalize_both(
    [source, target]: &mut [Table; 2],
    options: &Readings,
) -> Result<[Preparation; 2]> {
    let (source, target) = parallel::join(
        || Preparation::fit(source, &options.table(Side::Source).normalize),
        || Preparation::fit(target, &options.table(Side::Target).normalize),
    );
    Ok([source?, target?])
}

/// Refuses a matrix of distances that has infinite ones.
fn check_connected(distances: &Table) -> Result<(), ucoot_io::Error> {
    let values = distances.values();
    let Some(first) = values.iter().position(|value| value.is_infinite()) else {
        return Ok(());
    };
    let finite = values.iter().copied().filter(|value| value.is_finite());
    let (count, largest) = (
        values.len() - finite.clone().count(),
        finite.fold(0.0, f64::max),
    );
    let [from, to] = [
        distances.row_name(first / distances.columns()),
        distances.column_name(first % distances.columns()),
    ];
    Err(ucoot_io::Error::Invalid(format!(
        "{} has {}, the first from {} to {}: no path joins those nodes, as in a disconnected graph, which \
         is in several parts. Replace each by a finite distance above the largest, {}; or give the \
         adjacency matrix, or one part at a time",
        match distances.reading().file.as_str() {
            "" => "a matrix in memory".into(),
            file => show::path(file.as_ref()),
        },
        show::counted(count, "infinite distance"),
        show::clipped(&from, 60),
        show::clipped(&to, 60),
        show::number(largest)
    )))
}

fn check_shapes(tables: &[Table; 2], job: &Job, warnings: &mut Vec<String>) -> Result<()> {
    let ([source, target], method) = (tables, job.solver.method);
    if matches!(method, Method::Ot | Method::Uot) {
        if source.columns() != target.columns() {
            refuse!(
                "--method {method} needs the same columns in both tables, but the source has {} \
                 and the target {}; --method ucoot matches different columns",
                source.columns(),
                target.columns()
            );
        }
        if source
            .column_names()
            .zip(target.column_names())
            .is_some_and(|(first, second)| first != second)
        {
            warnings.push(format!(
                "the tables' column names differ, and --method {method} pairs columns by position"
            ));
        }
    }
    if method.uses_metric() && job.solver.metric == Some(Metric::Precomputed) {
        for (side, table) in Side::BOTH.into_iter().zip(tables) {
            let (rows, columns) = (table.rows(), table.columns());
            if rows != columns {
                refuse!(
                    "--metric precomputed needs square distance matrices, but the {side} is \
                     {rows} x {columns}"
                );
            }
        }
    }
    Ok(())
}
