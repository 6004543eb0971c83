//! MuData's layout: an AnnData for each modality, under annotations that they share.

use std::collections::HashMap;

use super::annotations::Annotations;
use super::{Tree, anndata, parts};
use crate::formats::feature_types;
use crate::names::{label, list, quote};
use crate::raw::{PartSink, Raw};
use crate::{Choice, Format, Result};

pub(super) fn is_in(tree: &dyn Tree) -> Result<bool> {
    match tree.children("mod")?.first() {
        Some(name) => tree.has(&format!("mod/{name}/obs")),
        None => Ok(false),
    }
}

pub(super) fn read(tree: &dyn Tree) -> Result<Raw> {
    let modalities = tree.children("mod")?;
    let choices = choices(tree, &modalities)?;
    let modality = choose(tree, &modalities, &choices)?;
    let mut raw = match modality {
        Some(name) => read_modality(tree, &format!("mod/{name}/"))?,
        None => anndata::read(tree, "")?,
    };
    describe(&mut raw, modality, choices);
    Ok(raw)
}

/// False, with nothing handed over, where labels have to be looked up among the shared samples.
pub(super) fn stream(tree: &dyn Tree, sink: PartSink) -> Result<bool> {
    let modalities = tree.children("mod")?;
    let choices = choices(tree, &modalities)?;
    let modality = choose(tree, &modalities, &choices)?;
    let root = modality.map_or_else(String::new, |name| format!("mod/{name}/"));
    if let Some(column) = &tree.input().options.label_column
        && !Annotations::open(tree, &format!("{root}obs"))?.has(column.as_str())
    {
        return Ok(false);
    }
    parts::stream(tree, &root, &mut |mut part| {
        describe(&mut part, modality, choices.clone());
        sink(part)
    })
}

fn describe(raw: &mut Raw, modality: Option<&String>, choices: Vec<Choice>) {
    raw.reading.format = Format::H5mu;
    raw.reading.modality = modality.cloned();
    raw.reading.choices = choices;
}

/// `None` for an embedding that the modalities share.
fn choose<'a>(
    tree: &dyn Tree,
    modalities: &'a [String],
    choices: &[Choice],
) -> Result<Option<&'a String>> {
    let input = tree.input();
    let (flag, known) = (input.flag("modality"), list(modalities));
    if let Some(asked) = &input.options.modality {
        let alike = || {
            modalities
                .iter()
                .find(|name| name.eq_ignore_ascii_case(asked))
        };
        let absent = || {
            input.error(format!(
                "it has no modality {}; {flag} can take: {known}",
                quote(asked)
            ))
        };
        return modalities
            .iter()
            .find(|name| *name == asked)
            .or_else(alike)
            .map(Some)
            .ok_or_else(absent);
    }
    let shared = tree.children("obsm")?;
    let is_shared = |key: &String| shared.contains(key) || shared.contains(&format!("X_{key}"));
    match modalities {
        _ if input.options.obsm.as_ref().is_some_and(is_shared) => Ok(None),
        [only] => Ok(Some(only)),
        _ => {
            let problem = format!("it has several modalities ({known}); choose one with {flag}");
            Err(input.undecided(problem, choices.to_vec()))
        }
    }
}

fn choices(tree: &dyn Tree, modalities: &[String]) -> Result<Vec<Choice>> {
    let mut shared = tree.children("obsm")?;
    // These only say which samples each modality has.
    shared.retain(|key| !modalities.contains(key));
    let mut all = Vec::from_iter(Choice::among("modality", modalities.to_vec()));
    all.extend(Choice::among("obsm", shared));
    for name in modalities {
        let types = anndata::types(tree, &format!("mod/{name}/var"))?;
        let own = anndata::choices(tree, &format!("mod/{name}/"))?.into_iter();
        let own = own.chain(types.and_then(|types| feature_types::choice(&types)));
        all.extend(own.map(|choice| Choice {
            modality: Some(name.clone()),
            ..choice
        }));
    }
    Ok(all)
}

/// Labels that the modality lacks are taken from the shared `obs`, whose samples may be others.
fn read_modality(tree: &dyn Tree, root: &str) -> Result<Raw> {
    let options = tree.input().options;
    let column = options.label_column.as_ref().filter(|_| !options.transpose);
    let Some(name) = column.map(|column| column.as_str()) else {
        return anndata::read(tree, root);
    };
    let (own, shared) = (
        Annotations::open(tree, &format!("{root}obs"))?,
        Annotations::open(tree, "obs")?,
    );
    if own.has(name) {
        return anndata::read(tree, root);
    } else if !shared.has(name) {
        let known = list(own.columns().iter().chain(shared.columns()));
        return Err(tree.input().error(format!(
            "its obs has no column {}; it has {known}",
            quote(name)
        )));
    }
    let (mut raw, var) = anndata::unlabelled(tree, root)?;
    let (samples, texts) = (shared.names()?, shared.text(name)?);
    let own_samples = raw.row_names.as_deref().unwrap_or_default();
    raw.labels = Some(if samples == own_samples {
        texts.iter().map(|text| label(text)).collect()
    } else {
        let by_name: HashMap<_, _> = samples.iter().zip(&texts).collect();
        if by_name.len() < samples.len() {
            return Err(tree
                .input()
                .error("the names in its obs repeat, so its labels cannot be matched"));
        }
        own_samples
            .iter()
            .map(|sample| label(by_name.get(sample)?))
            .collect()
    });
    raw.reading.labels = Some(format!("obs/{name}"));
    anndata::select_features(tree, &var, &mut raw)?;
    Ok(raw)
}
