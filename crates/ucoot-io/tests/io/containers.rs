//! HDF5 and Zarr give the table that `fixtures/make_containers.py` put in them.

use ucoot_io::{Choice, Error, read_table};

use crate::{VALUES, assert_named, assert_refused, container, options, spelled, unzipped};

fn labels(name: &str, toml: &str) -> String {
    spelled(container(name, toml).unwrap().labels().unwrap())
}

fn listed(choices: &[Choice]) -> String {
    let line = |choice: &Choice| {
        let modality = choice.modality.as_deref().unwrap_or_default();
        format!("{modality}/{}: {}", choice.option, choice.names.join(" "))
    };
    choices.iter().map(line).collect::<Vec<_>>().join("; ")
}

#[test]
fn hdf5_2_is_read_through_links_a_user_block_and_a_version_2_b_tree() {
    for toml in ["", "array = 'second'", "array = 'stored/near'"] {
        assert_eq!(
            container("newest.h5", toml).unwrap().values(),
            VALUES,
            "{toml}"
        );
    }
    // These may grow to a wider shape, across which their chunks are numbered.
    for toml in ["array = 'stored/roomy'", "array = 'stored/roomy-lzf'"] {
        assert_eq!(
            container("newest.h5", toml).unwrap().values(),
            VALUES,
            "{toml}"
        );
    }
    assert_refused(
        container("newest.h5", "array = 'nowhere'"),
        &["no array \"nowhere\""],
    );
}

#[test]
fn labels_are_spelled_alike_from_every_container() {
    for name in [
        "newest.h5",
        "both.h5mu",
        "anndata-2.zarr.zip",
        "anndata-3.zarr.zip",
    ] {
        for (column, expected) in [
            ("type", "T B - T"),
            ("flag", "true false false true"),
            ("dose", "0.1 0.2 2 0.1"),
        ] {
            assert_eq!(
                labels(
                    name,
                    &format!("modality = 'rna'; label-column = '{column}'")
                ),
                expected,
                "{name}"
            );
        }
    }
}

#[test]
fn anndata_from_before_0_7_has_its_raw_matrix_embeddings_and_categories() {
    assert_eq!(container("records.h5ad", "").unwrap().columns(), 2);
    assert_named(&container("records.h5ad", "layer = 'raw'").unwrap());
    assert_eq!(
        container("records.h5ad", "obsm = 'pca'").unwrap().values(),
        VALUES
    );
    assert_eq!(labels("records.h5ad", "label-column = 'type'"), "T B - T");
    assert_eq!(
        labels("records.h5ad", "label-column = 'flag'"),
        "true false false true"
    );
}

#[test]
fn a_modality_has_its_own_samples_and_the_shared_labels() {
    let Err(Error::Undecided { choices, .. }) = container("both.h5mu", "") else {
        panic!("a modality was chosen unasked");
    };
    assert_eq!(
        listed(&choices),
        "/modality: prot rna; /obsm: X_joint; rna/layer: double; rna/feature-type: GEX ADT"
    );
    let rna = container("both.h5mu", "modality = 'RNA'").unwrap();
    assert_named(&rna);
    assert!(rna.reading().warnings[0].contains("--source-feature-type"));
    let part = container(
        "both.h5mu",
        "modality = 'rna'; layer = 'double'; feature-type = 'ADT'",
    )
    .unwrap();
    assert_eq!(part.values(), [0.0, 8.5, 0.0, 2.0]);
    assert_eq!(
        labels("both.h5mu", "modality = 'prot'; label-column = 'donor'"),
        "d b"
    );
    assert_eq!(
        container("both.h5mu", "obsm = 'joint'").unwrap().row(1),
        [0.0, 4.25]
    );
    assert_refused(
        container("both.h5mu", "modality = 'atac'"),
        &["\"atac\"", "\"prot\", \"rna\""],
    );
}

#[test]
fn loom_has_a_cell_per_column_and_stays_sparse() {
    assert_named(&container("small.loom", "").unwrap());
    assert_eq!(labels("small.loom", "label-column = 'type'"), "T B - T");
    assert_eq!(
        container("small.loom", "layer = 'spliced'")
            .unwrap()
            .values(),
        VALUES.map(|x| 2.0 * x)
    );
    assert_eq!(
        container("small.loom", "obsm = 'pca'").unwrap().row(1),
        [0.0, 4.25]
    );

    let limit = "max-memory = 1000000";
    assert_refused(container("wide.loom", limit), &["--source-top-features"]);
    let top = container("wide.loom", &format!("{limit}; top-features = 3")).unwrap();
    assert_eq!((top.rows(), &top.values()[..12]), (2000, &VALUES[..]));
}

#[test]
fn cell_ranger_2_has_a_matrix_per_genome() {
    assert_refused(
        container("genomes.h5", ""),
        &["\"hg19\", \"mm10\"", "--source-array"],
    );
    assert_named(&container("genomes.h5", "array = 'hg19'").unwrap());
}

#[test]
fn zarr_is_read_from_a_folder_or_an_archive() {
    for name in ["anndata-2.zarr.zip", "anndata-3.zarr.zip"] {
        assert_named(&container(name, "").unwrap());
        let (_dir, store) = unzipped(name);
        assert_named(&read_table(store, &options("")).unwrap());
    }
}

#[test]
fn zarr_codecs_orders_and_shards() {
    for name in [
        "blosclz-1",
        "lz4-2",
        "zlib-0",
        "zstd-1",
        "lz4",
        "zlib",
        "plain",
    ] {
        let table = container("codecs.zarr.zip", &format!("array = '{name}'")).unwrap();
        assert!(table.values() == VALUES.repeat(300), "{name}");
    }
    assert_eq!(container("shards.zarr.zip", "").unwrap().values(), VALUES);

    // By the format's rule, a chunk that is absent holds the fill value.
    let (_dir, store) = unzipped("shards.zarr.zip");
    std::fs::remove_file(store.join("c/0/1")).unwrap();
    assert_eq!(
        read_table(store, &options("")).unwrap().row(0),
        [1.5, 0.0, 7.0]
    );
}
