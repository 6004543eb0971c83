//! The files of a result, other than its summary.

mod arrays;
pub mod tables;

use ucoot_io::results::ResultWriter;

use self::arrays::Failure;
use crate::alignment::Alignment;
use crate::error::{Error, Result};
use crate::{parallel, report};

/// The files that could not be had. The plans are worth keeping without them.
#[derive(Default)]
pub struct Gaps {
    pub warnings: Vec<String>,
    /// Set if one of them was asked for.
    pub failure: Option<Error>,
}

pub fn write(writer: &mut ResultWriter, run: &Alignment) -> Result<Gaps> {
    let is_wanted = !run.setup.output.no_report;
    let draw = |warnings: &[String]| is_wanted.then(|| report::render(run, warnings));
    let (gaps, mut page) = parallel::join(|| write_data(writer, run), || draw(&[]));
    let mut gaps = gaps?;
    if !gaps.warnings.is_empty() {
        page = draw(&gaps.warnings);
    }
    match page {
        Some(Ok(page)) => writer.write_file("report.html", |out| out.write_all(page.as_bytes()))?,
        Some(Err(cause)) => gaps
            .warnings
            .push(format!("report.html could not be drawn: {cause}")),
        None => {}
    }
    Ok(gaps)
}

fn write_data(writer: &mut ResultWriter, run: &Alignment) -> Result<Gaps> {
    for (name, text) in &run.extra_files {
        writer.write_file(name, |out| out.write_all(text.as_bytes()))?;
    }
    arrays::plans(writer, run.solution())?;
    let gaps = write_extras(writer, run)?;
    tables::write(writer, run)?;
    Ok(gaps)
}

fn write_extras(writer: &mut ResultWriter, run: &Alignment) -> Result<Gaps> {
    let (wanted, mut gaps) = (&run.setup.output, Gaps::default());
    let gradients = wanted.gradients.then(|| arrays::gradients(writer, run));
    let projections = wanted.projections.then(|| arrays::projections(writer, run));
    let model = wanted.save_model.then(|| arrays::model(writer, run));
    let model = model.map(|written| written.map(|caveat| gaps.warnings.extend(caveat)));
    for (option, outcome) in [
        ("--gradients", gradients),
        ("--projections", projections),
        ("--save-model", model),
    ] {
        match outcome {
            Some(Err(Failure::Writing(cause))) => return Err(cause.into()),
            Some(Err(Failure::Computing(cause))) => {
                gaps.warnings.push(format!("{option} failed: {cause}"));
                gaps.failure = Some(Error::Other(format!(
                    "the result was written without the files of {option}"
                )));
            }
            _ => {}
        }
    }
    Ok(gaps)
}
