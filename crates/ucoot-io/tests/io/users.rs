//! Files of the kinds that users hold, each against the right answer in `fixtures/users/cases.json`.

use serde::Deserialize;
use ucoot_io::{Error, Normalizations, Table, read_table};

use crate::{assert_refused, fixture, options};

#[derive(Deserialize, Default)]
#[serde(default)]
struct Case {
    name: String,
    file: String,
    /// Flags of the command, each followed by its value.
    options: Vec<String>,
    /// A clean CSV file with the same names and values.
    same_as: Option<String>,
    or_same_as: Option<String>,
    labels: Option<Vec<Option<String>>>,
    /// Words that the notes must have.
    note_names: Vec<String>,
    /// Words that a refusal must have, where there is no `same_as`.
    message_names: Vec<String>,
}

fn read(case: &Case) -> Result<Table, Error> {
    let (mut toml, mut steps) = (String::new(), Normalizations::default());
    for [flag, value] in case.options.as_chunks().0 {
        match flag.trim_start_matches("--source-") {
            "normalize" => steps = value.parse()?,
            "label-file" => {
                toml += &format!(
                    "label-file = '{}'\n",
                    fixture("users").join(value).display()
                )
            }
            key => toml += &format!("{key} = '{value}'\n"),
        }
    }
    let mut table = read_table(fixture("users").join(&case.file), &options(&toml))?;
    table.normalize_in_turn(&steps).map(|()| table)
}

/// Splits the clean file here, so that the reader is not its own witness.
fn is_same(table: &Table, clean: &str) -> bool {
    let text = std::fs::read_to_string(fixture("users").join(clean))
        .unwrap()
        .replace('"', "");
    let lines: Vec<Vec<_>> = text.lines().map(|line| line.split(',').collect()).collect();
    let close = |(found, cell): (&f64, &&str)| (found - cell.parse::<f64>().unwrap()).abs() < 1e-12;
    (0..table.columns())
        .map(|j| table.column_name(j))
        .eq(lines[0][1..].iter().copied())
        && (0..table.rows())
            .map(|i| table.row_name(i))
            .eq(lines[1..].iter().map(|line| line[0]))
        && table
            .values()
            .iter()
            .zip(lines[1..].iter().flat_map(|line| &line[1..]))
            .all(close)
}

#[test]
fn every_case_gets_its_right_answer() {
    let cases: Vec<Case> =
        serde_json::from_slice(&std::fs::read(fixture("users/cases.json")).unwrap()).unwrap();
    assert_eq!(cases.len(), 45);
    for case in &cases {
        let (name, outcome) = (&case.name, read(case));
        if case.same_as.is_none() {
            let words: Vec<_> = case
                .message_names
                .iter()
                .map(|word| word.replace("--", "--source-"))
                .collect();
            assert_refused(
                outcome,
                &words.iter().map(String::as_str).collect::<Vec<_>>(),
            );
            continue;
        }
        let table = outcome.unwrap_or_else(|error| panic!("{name}: {error}"));
        let mut twins = case.same_as.iter().chain(&case.or_same_as);
        assert!(
            twins.any(|clean| is_same(&table, clean)),
            "{name}: {table:?}"
        );
        assert_eq!(table.labels(), case.labels.as_deref(), "{name}");
        let notes = table.reading().notes.concat();
        assert!(
            case.note_names.iter().all(|word| notes.contains(word)),
            "{name}: {notes}"
        );
    }
}
