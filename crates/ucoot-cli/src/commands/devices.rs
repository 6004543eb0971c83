//! `ucoot devices`.

use ucoot_align::{Backend, Result, show};

use crate::console;

pub fn run() -> Result<()> {
    let mut rows = vec![["device", "precision", "runs on"].map(String::from)];
    for backend in Backend::ALL {
        let (precisions, about) = match backend.probe() {
            Ok(adapter) if adapter.has_f64 => ("f32, f64", adapter.description),
            Ok(adapter) => ("f32", adapter.description),
            Err(why_not) => ("-", why_not),
        };
        rows.push([backend.to_string(), precisions.into(), about]);
    }
    console::print(&show::columns(&rows))
}
