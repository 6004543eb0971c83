//! What the user already knows: pairs and labels, to score a result or to steer the solve.

use std::collections::{HashMap, HashSet};

use burn::tensor::Tensor;
use ucoot::analysis::{label_cost, pair_cost};
use ucoot::{Axis, Side};
use ucoot_io::{read_labels_for, read_pairs};

use super::{Setup, terms};
use crate::data::{self, Classes, Items};
use crate::error::{Result, refuse};
use crate::job::Job;
use crate::options::{Labels, Pairing};
use crate::{device, show};

pub fn read_true_pairs(setup: &mut Setup, job: &Job) -> Result<()> {
    for axis in Axis::BOTH {
        if let Some(pairing) = job.known.scored(axis) {
            let pairs = pairs(setup, job, pairing, axis, "score")?;
            warn_of_names(setup, pairing, &pairs, axis, "score");
            setup.data.true_pairs[axis as usize] = Some(pairs);
        }
    }
    Ok(())
}

/// The supervision on each axis as a linear cost. Records its strength in `setup`.
pub fn supervision(setup: &mut Setup, job: &Job) -> Result<[Option<Tensor<2>>; 2]> {
    let (known, mut costs) = (&job.known, [None, None]);
    if !known.steers() {
        return Ok(costs);
    }
    let strength = match known.supervision {
        Some(given) => given.get(),
        None => setup.natural_penalty()?.get(Side::Source),
    };
    setup.supervision = Some(strength);
    for axis in Axis::BOTH {
        let Some(pairing) = known.supervised(axis) else {
            continue;
        };
        let pairs = pairs(setup, job, pairing, axis, "supervise")?;
        warn_of_names(setup, pairing, &pairs, axis, "supervise");
        warn_of_scored_pairs(setup, &pairs, axis);
        let dims = reserve_cost(setup, axis)?;
        costs[axis as usize] = Some(pair_cost(dims, &pairs, strength, &device::host())?);
    }
    if let (Some(source), Some(target)) = (
        &known.supervise_source_labels,
        &known.supervise_target_labels,
    ) {
        let [source, target] = supervising_classes(setup, job, [source, target])?;
        warn_of_scored_labels(setup, &target);
        reserve_cost(setup, Axis::Samples)?;
        let cost = label_cost(&source, &target, strength, &device::host())?;
        costs[0] = terms::sum([costs[0].take(), Some(cost)]);
    }
    Ok(costs)
}

/// Sets memory aside for a cost on `axis`, and gives its shape.
fn reserve_cost(setup: &mut Setup, axis: Axis) -> Result<[usize; 2]> {
    let dims @ [rows, columns] = setup.data.plan_dims(axis);
    let what = "the supervision, which is a dense cost matrix";
    setup.budget.hold(8 * (rows * columns) as u64, what)?;
    Ok(dims)
}

/// Warns if `pairs` were taken in order, although the other table has an item's name somewhere else.
fn warn_of_names(
    setup: &mut Setup,
    pairing: &Pairing,
    pairs: &[(usize, usize)],
    axis: Axis,
    verb: &str,
) {
    let names = Side::BOTH.map(|side| setup.data.items(side, axis).names.as_deref());
    let (Pairing::Order, [Some(source), Some(target)]) = (pairing, names) else {
        return;
    };
    let in_target: HashSet<_> = target.iter().collect();
    let mut crossed = pairs
        .iter()
        .filter(|&&(i, j)| source[i] != target[j] && in_target.contains(&source[i]));
    if let Some(&(i, j)) = crossed.next() {
        let (option, count) = (option(verb, axis), 1 + crossed.count());
        let [first, second] = [&source[i], &target[j]].map(|name| show::clipped(name, 60));
        setup.warnings.push(format!(
            "{option} order contradicts the {axis} names in {count} of {} pairs: it pairs {first} with \
             {second}, though the target has {first} too; use {option} names",
            pairs.len()
        ));
    }
}

fn warn_of_scored_pairs(setup: &mut Setup, pairs: &[(usize, usize)], axis: Axis) {
    let scored = &setup.data.true_pairs[axis as usize];
    let scored: HashSet<_> = scored.iter().flatten().collect();
    let reused = pairs.iter().filter(|pair| scored.contains(pair)).count();
    if reused > 0 {
        setup.warnings.push(format!(
            "{reused} of the {} pairs in {} also supervise the solve, so their scores are \
             optimistic",
            scored.len(),
            option("score", axis)
        ));
    }
}

fn warn_of_scored_labels(setup: &mut Setup, supervising: &Classes) {
    let Some([_, scored]) = setup.data.classes() else {
        return;
    };
    let both = scored.iter().zip(supervising);
    let reused = both.filter(|(a, b)| a.is_some() && b.is_some()).count();
    if reused > 0 {
        setup.warnings.push(format!(
            "the label scores are optimistic: they include {} from --supervise-target-labels",
            show::counted(reused, "target sample")
        ));
    }
}

fn option(verb: &str, axis: Axis) -> String {
    format!(
        "--{verb}-{}pairs",
        if axis == Axis::Features {
            "feature-"
        } else {
            ""
        }
    )
}

fn pairs(
    setup: &Setup,
    job: &Job,
    pairing: &Pairing,
    axis: Axis,
    verb: &str,
) -> Result<Vec<(usize, usize)>> {
    let [source, target] = Side::BOTH.map(|side| setup.data.items(side, axis));
    let (option, [from, to]) = (option(verb, axis), [source, target].map(Items::roster));
    // Indices count the items as they were given, before any was dropped.
    let totals @ [rows, columns] = [from.total(), to.total()];
    let pairs = match pairing {
        Pairing::File(path) => {
            let options = job
                .reading
                .pairs
                .for_companion("pairs", setup.budget.left());
            read_pairs(path, &options)?.between(from, to)?
        }
        Pairing::Order if rows == columns => from.pairs_left(to, (0..rows).zip(0..)),
        Pairing::Order => refuse!(
            "{option} order needs as many {axis}s in both tables, but they have {rows} and \
             {columns}; give `names` or a file"
        ),
        Pairing::Names => by_names([source, target], &option, axis)?,
        Pairing::Memory(pairs) => match pairs.iter().find(|&&(i, j)| i >= rows || j >= columns) {
            Some(pair) => refuse!(
                "{option} has the pair {pair:?}, but the tables have {rows} and {columns} {axis}s"
            ),
            None => from.pairs_left(to, pairs.iter().copied()),
        },
    };
    if pairs.is_empty() {
        let dropped = totals != [source.count, target.count];
        refuse!(
            "{option} has no pairs{}",
            if dropped {
                " that --missing leaves"
            } else {
                ""
            }
        );
    }
    Ok(pairs)
}

fn by_names(
    [source, target]: [&Items; 2],
    option: &str,
    axis: Axis,
) -> Result<Vec<(usize, usize)>> {
    let (Some(source), Some(target)) = (&source.names, &target.names) else {
        refuse!("{option} names needs {axis} names in both tables; give `order` or a file");
    };
    let (in_source, in_target) = (unique_positions(source), unique_positions(target));
    let pair = |name: &String| in_source[name].zip(*in_target.get(name)?);
    let pairs: Vec<_> = source.iter().filter_map(pair).collect();
    if pairs.is_empty() {
        refuse!("{option} names found no {axis} name that is in each table exactly once");
    }
    Ok(pairs)
}

/// Each name's position, or `None` for a name that repeats.
fn unique_positions(names: &[String]) -> HashMap<&String, Option<usize>> {
    let mut positions = HashMap::new();
    for (index, name) in names.iter().enumerate() {
        positions
            .entry(name)
            .and_modify(|position| *position = None)
            .or_insert(Some(index));
    }
    positions
}

fn supervising_classes(setup: &Setup, job: &Job, from: [&Labels; 2]) -> Result<[Classes; 2]> {
    let source = labels(setup, job, from[0], Side::Source)?;
    let target = labels(setup, job, from[1], Side::Target)?;
    match data::number_classes([Some(&source), Some(&target)]).1 {
        [Some(source), Some(target)] if data::share_a_class([&source, &target]) => {
            Ok([source, target])
        }
        _ => refuse!(
            "--supervise-source-labels and --supervise-target-labels have no label in common"
        ),
    }
}

fn labels(setup: &Setup, job: &Job, from: &Labels, side: Side) -> Result<Vec<Option<String>>> {
    let (data, option) = (&setup.data, format!("--supervise-{side}-labels"));
    let items = data.items(side, Axis::Samples);
    let samples = items.roster();
    match (from, &data.side(side).classes) {
        (Labels::File(path), _) => {
            let options = job
                .reading
                .labels
                .for_companion("labels", setup.budget.left());
            Ok(read_labels_for(path, samples, &options)?)
        }
        (Labels::Memory(labels), _) if [samples.total(), items.count].contains(&labels.len()) => {
            Ok(samples.select(labels.clone()))
        }
        (Labels::Memory(labels), _) => refuse!(
            "{option} needs a label for each of {}, but it has {}",
            show::counted(samples.total(), Axis::Samples),
            labels.len()
        ),
        (Labels::Table, Some(classes)) => Ok(classes
            .iter()
            .map(|class| class.map(|class| data.class_names[class].clone()))
            .collect()),
        (Labels::Table, None) => {
            refuse!("{option} table needs --{side}-label-column or --{side}-label-file")
        }
    }
}
