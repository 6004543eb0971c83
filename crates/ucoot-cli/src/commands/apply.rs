//! `ucoot apply`.

use ucoot_align::{Error, Folder, Model, Options, Result, show};

use crate::args::ApplyArgs;
use crate::{console, interrupt, progress};

pub fn run(args: &ApplyArgs) -> Result<()> {
    let (model, options) = (Model::load(&args.result)?, &args.options.0);
    // A result replaces the one in its folder.
    let same = |out| args.result.canonicalize().is_ok_and(|result| result == out);
    if args.out.canonicalize().is_ok_and(same) {
        let out = show::path(&args.out);
        return Err(Error::Input(format!(
            "--out {out} would replace the model's own result; name another folder"
        )));
    }
    interrupt::listen();
    let mut inputs = options.files();
    inputs.extend([args.table.as_path(), &args.result]);
    let folder = Folder::reserve(&args.out, &inputs)?;
    let saved = model.apply(
        args.side,
        &args.table,
        options,
        folder,
        progress::observer(),
    )?;
    console::print_result(saved, args.json)
}
