//! Delimited text: ordinary variants equal their clean twin, and doubtful ones are refused.

use crate::{VALUES, assert_refused, gzip, read, spelled};

const CLEAN: &str = "id,a,b,ü\nc1,1.5,0,-2\nc2,0,4.25,0\ncé,7,0,0.5\nc4,0,1,30\n";
const BARE: &str = "1.5,0,-2\n0,4.25,0\n7,0,0.5\n0,1,30\n";

fn each_line(text: &str, change: impl Fn(usize, &str) -> String) -> String {
    text.lines()
        .enumerate()
        .map(|(i, line)| change(i, line) + "\n")
        .collect()
}

#[test]
fn variants_equal_their_clean_twin() {
    let semicolons = CLEAN.replace(',', ";");
    let texts = [
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "|"),
        CLEAN.replace(',', "   "),
        CLEAN.replace(',', " , "),
        CLEAN.replace(',', ", "),
        CLEAN.replace(',', " ").replace('.', ","),
        CLEAN.replace(',', "\t").replace('.', ","),
        semicolons.replace('.', ","),
        format!("sep=;\n{semicolons}"),
        semicolons,
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\r\r\n"),
        CLEAN.replace('\n', "\n\n"),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace('\n', "\n,,,\n"),
        CLEAN.replace('\n', "\n# it's \"fine, really\n"),
        CLEAN.replace('-', "\u{2212}"),
        CLEAN.replace("30", "3.0D+01"),
        CLEAN.replace("id,", ","),
        CLEAN.replace("id,", ""),
        CLEAN.replace("id,", "#OTU ID,"),
        CLEAN.trim_end().into(),
        format!("{CLEAN}Total,8.5,5.25,28.5\n"),
        format!("\u{feff}{CLEAN}\x1a"),
        format!("Counts per cell\n\n{CLEAN}"),
        format!("Counts, by cell, 2024\n{CLEAN}"),
        format!("Counts per cell,,,\nRun,7,,\n,,,\n{CLEAN}"),
        each_line(CLEAN, |_, line| format!(",{line}")),
        each_line(CLEAN, |_, line| {
            format!("\"{}\"", line.replace(',', "\",\""))
        }),
        each_line(CLEAN, |_, line| {
            format!("\"{}\"", line.replace(',', "\",\"").replace('.', ","))
        }),
    ];
    let utf16 = |order: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{CLEAN}")
            .encode_utf16()
            .flat_map(order)
            .collect::<Vec<_>>()
    };
    let encoded = [
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, "\u{feff}"),
        utf16(u16::to_le_bytes, ""),
        CLEAN.chars().map(|c| c as u8).collect(),
        gzip(CLEAN.as_bytes()),
        [gzip(&CLEAN.as_bytes()[..20]), gzip(&CLEAN.as_bytes()[20..])].concat(),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        let shown = String::from_utf8_lossy(&bytes);
        let table = read(&bytes, "").unwrap_or_else(|error| panic!("{shown:?}: {error}"));
        assert_eq!(table.values(), VALUES, "{shown:?}");
        assert_eq!(
            table.row_names().expect(&shown),
            ["c1", "c2", "cé", "c4"],
            "{shown:?}"
        );
        assert_eq!(
            table.column_names().expect(&shown),
            ["a", "b", "ü"],
            "{shown:?}"
        );
    }
}

#[test]
fn headers_and_indexes_of_pandas_r_and_numpy_are_not_data() {
    let indexed = each_line(BARE, |i, line| format!("{i},{line}"));
    let quoted = each_line(BARE, |i, line| format!("\"{}\",{line}", i + 1));
    let from_one = quoted.replace('"', "");
    let named = each_line(BARE, |i, line| format!("r{i},{line}"));
    for (text, first_column, has_row_names) in [
        (BARE.to_owned(), None, false),
        (named.clone(), None, true),
        (quoted.clone(), None, true),
        (format!(",0,1,2\n{indexed}"), Some("0"), true),
        (format!(",0,1,2\n{named}"), Some("0"), true),
        (format!("Unnamed: 0,a,b,c\n{indexed}"), Some("a"), true),
        (format!("sample_id,a,b,c\n{indexed}"), Some("a"), true),
        (format!("gene,400.5,401,402\n{named}"), Some("400.5"), true),
        (
            format!("\"\",\"V1\",\"V2\",\"V3\"\n{quoted}"),
            Some("V1"),
            true,
        ),
        (
            format!("\"V1\",\"V2\",\"V3\"\n{quoted}").replace(',', " "),
            Some("V1"),
            true,
        ),
        (format!("V1,V2,V3\n{from_one}"), Some("V1"), true),
        (format!("\"7\",\"3\",\"5\"\n{BARE}"), Some("7"), false),
        (format!("# a,b,c\n{BARE}"), Some("a"), false),
        (
            format!(",0,1,2\n{indexed}").replace(',', " "),
            Some("0"),
            true,
        ),
        (
            format!("# a b c\n{BARE}").replace(',', " "),
            Some("a"),
            false,
        ),
        (format!("# made by a script\n{BARE}"), None, false),
    ] {
        let table = read(&text, "").unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!(table.values(), VALUES, "{text:?}");
        assert_eq!(
            table.column_names().map(|names| &*names[0]),
            first_column,
            "{text:?}"
        );
        assert_eq!(table.row_names().is_some(), has_row_names, "{text:?}");
    }
    let pandas = read("0,1,2\n0.5,1.5,0.25\n2.5,1.0,3.5\n", "").unwrap();
    assert_eq!(pandas.rows(), 2);
    assert!(pandas.reading().warnings[0].contains("--source-header no"));
}

#[test]
fn plain_numbers_need_no_options() {
    for (text, shape) in [
        ("1,2,3\n4,5,6\n", (2, 3)),
        ("0,1,2\n3,4,5\n6,7,8\n", (3, 3)),
        ("0.0,1.0,2.0\n0.5,0.2,0.1\n", (2, 3)),
        ("0,0,0\n0,0,0\n", (2, 3)),
        ("1.234,2.345\n3.456,4.567\n", (2, 2)),
        ("0,1,2\n", (1, 3)),
        ("5\n", (1, 1)),
        (",gene 0\ncell 0,3\ncell 1,2\n", (2, 1)),
        ("1\n2\n3\n4\n5\n6\n", (6, 1)),
    ] {
        let table = read(text, "").unwrap();
        assert_eq!((table.rows(), table.columns()), shape, "{text:?}");
    }
}

#[test]
fn an_ambiguous_file_names_the_option_that_settles_it() {
    for (text, option, setting, values) in [
        (
            "0,1,2\n5,3,9\n",
            "header",
            "header = true",
            &[5.0, 3.0, 9.0][..],
        ),
        (
            "0,1,2\n5,3,9\n",
            "header",
            "header = false",
            &[0.0, 1.0, 2.0, 5.0, 3.0, 9.0],
        ),
        (
            "2019,2020,2021\n0.5,0.1,0.2\n",
            "header",
            "header = true",
            &[0.5, 0.1, 0.2],
        ),
        (
            "1.5,x,2\n3,4,5\n",
            "header",
            "header = true",
            &[3.0, 4.0, 5.0],
        ),
        (
            "0,9\n1,7\n2,8\n",
            "row-names",
            "row-names = true",
            &[9.0, 7.0, 8.0],
        ),
        (
            "a;b\n1,234;5\n",
            "decimal",
            "decimal = 'comma'",
            &[1.234, 5.0],
        ),
        (
            "a;b\n1.234;5\n",
            "decimal",
            "decimal = 'comma'",
            &[1234.0, 5.0],
        ),
        (
            "a\tb\n0.5\t1,234\n",
            "decimal",
            "decimal = 'point'",
            &[0.5, 1234.0],
        ),
        ("w\n1,5\n2,5\n", "decimal", "decimal = 'comma'", &[1.5, 2.5]),
        (
            "id,a\nx,1\n#y,2\nz,3\n",
            "row-names",
            "row-names = true",
            &[1.0, 2.0, 3.0],
        ),
        (
            "a,b\nmm,kg\n3,1\n5,2\n",
            "skip-lines",
            "skip-lines = 1",
            &[3.0, 1.0, 5.0, 2.0],
        ),
    ] {
        assert_refused(
            read(text, ""),
            &["table.CSV, row ", &format!("--source-{option}")],
        );
        assert_eq!(read(text, setting).unwrap().values(), values, "{text:?}");
    }
}

#[test]
fn a_bad_cell_is_located() {
    for (cell, what) in [
        ("", "missing"),
        ("NA", "missing"),
        ("nan", "missing"),
        ("4x", "not a number"),
        ("inf", "finite"),
        ("1e999", "finite"),
    ] {
        let text = format!("# note\n{}", CLEAN.replace("4.25", cell));
        assert_refused(
            read(text, ""),
            &["row 4, column 3", what, "--source-drop-columns \"b\""],
        );
    }
    assert_refused(
        read(BARE.replace('7', "oops"), ""),
        &["row 3, column 1", "oops"],
    );
    assert_refused(
        read(BARE.replace("1.5", "oops"), ""),
        &["row 1, column 1", "oops"],
    );
    assert_refused(
        read(BARE.replace("1.5", "NA"), ""),
        &["row 1, column 1", "missing"],
    );
    assert_refused(read(BARE.replace('7', "#DIV/0!"), ""), &["row 3, column 1"]);
    assert_refused(read(BARE.replace("1.5,", ""), ""), &["row 1", "(2, not 3)"]);
    assert_refused(read(CLEAN.replace(",30", ""), ""), &["row 5", "(3, not 4)"]);
    assert_refused(
        read(CLEAN.replace(",30", ",30,1"), ""),
        &["row 5", "(5, not 4)"],
    );
    assert_refused(
        read(CLEAN.replace("c2", "\"c2"), ""),
        &["row 3", "never closed"],
    );
    assert_refused(read(CLEAN.replace("30", "\x1b[2J"), ""), &["\\u{1b}[2J"]);
    assert_refused(read("", ""), &["empty"]);
    assert_refused(read("a,b\n", ""), &["no rows"]);
}

#[test]
fn later_rows_are_read_as_the_first_is() {
    for cell in [
        "7", "007", "123456", "-3", "+2", "1e3", "2.", ".5", "0.25 ", "\"4\"", "1 000", "1.5D2",
        "TRUE",
    ] {
        let table = read(
            format!("id,a,b\n\"x\",0.5,{cell}\n\"y\"\"\",0.5,{cell}\n z ,0.5,{cell}\n"),
            "",
        )
        .unwrap();
        assert_eq!([table.row(1), table.row(2)], [table.row(0); 2], "{cell}");
        assert_eq!(table.row_names().unwrap(), ["x", "y\"", "z"]);
    }
}

#[test]
fn only_positive_infinity_can_be_allowed() {
    let table = read("inf,1\n0,Inf\n", "allow-infinite = true").unwrap();
    assert_eq!(table.values(), [f64::INFINITY, 1.0, 0.0, f64::INFINITY]);
    assert_refused(read("1,-inf\n", "allow-infinite = true"), &["column 2"]);
}

#[test]
fn quoted_and_repeated_names_survive() {
    let table = read("id,\"x, \"\"y\"\"\",b,b\n\"two\nlines\",1,2,3\n", "").unwrap();
    assert_eq!(table.column_names().unwrap(), ["x, \"y\"", "b", "b"]);
    assert_eq!(table.row_name(0), "two\nlines");
}

#[test]
fn columns_become_labels_or_are_dropped() {
    let text = "id,a,note,b,type\nx,5,so so,2,T\ny,3,,4,NA\n";
    let table = read(text, "label-column = 'type'; drop-columns = [2]").unwrap();
    assert_eq!(table.values(), [5.0, 2.0, 3.0, 4.0]);
    assert_eq!(spelled(table.labels().unwrap()), "T -");
    assert_eq!(
        table.reading().to_string(),
        "delimited text, UTF-8, comma-separated, header, row names, dropped \"note\", labels from \"type\""
    );
    let iris = read("5.1,3.5,setosa\n4.9,3.0,virginica\n", "label-column = -1").unwrap();
    assert_eq!(spelled(iris.labels().unwrap()), "setosa virginica");
    assert_refused(
        read(text, "label-column = 'kind'"),
        &["no column \"kind\"", "\"type\""],
    );

    let turned = read(CLEAN, "transpose = true; drop-columns = ['b']").unwrap();
    assert_eq!(turned.row_names().unwrap(), ["a", "ü"]);
    assert_eq!(turned.row(1), [-2.0, 0.0, 0.5, 30.0]);
}

#[test]
fn a_guess_that_could_be_wrong_is_a_warning() {
    for (text, warning) in [
        ("a\tb\n2.114\t37\n", "--source-decimal comma"),
        ("id,a\n17,0.5\n12,0.25\n", "--source-row-names no"),
        ("a,label\n0.5,1\n0.25,0\n", "--source-label-column"),
        ("5,1\n,\n3,2\n", "row 2"),
        ("0,1,2,3,4\n3,0,0,7,1\n", "--source-header no"),
        ("5,1,\n3,2,\n", "column 3"),
        ("id,a\nx,0.5\ny,2\nTotal,9\n", "not the sum"),
    ] {
        let warnings = read(text, "").unwrap().reading().warnings.join("\n");
        assert!(warnings.contains(warning), "{text:?}: {warnings}");
    }
    assert!(
        read("a\tb\n2.114\t0.125\n", "")
            .unwrap()
            .reading()
            .warnings
            .is_empty()
    );
}

#[test]
fn whole_numbers_at_the_edge_of_fractions_are_a_warning() {
    let body = BARE.replace("0,1,30", "0,1.5,30").repeat(2);
    let identified = each_line(&body, |i, line| format!("{},{line}", 100 + i * 5 % 8));
    let labelled = each_line(&body, |i, line| format!("{line},{}", i % 3));
    for (text, warning, setting) in [
        (
            format!("7157,672,1956\n{body}"),
            "--source-header yes",
            "header = true",
        ),
        (identified, "--source-row-names yes", "row-names = true"),
        (labelled, "--source-label-column 3", "label-column = 3"),
    ] {
        let warnings = read(&text, "").unwrap().reading().warnings.join("\n");
        assert!(warnings.contains(warning), "{text:?}: {warnings}");
        let table = read(&text, setting).unwrap();
        assert_eq!((table.rows(), table.columns()), (8, 3));
        assert_eq!(table.reading().warnings, [""; 0]);
    }
}

#[test]
fn a_column_of_words_is_left_out_with_a_note() {
    let kinds = ["kind", "T cell", "NA", "B cell", "2020-01-02"];
    let last = each_line(CLEAN, |i, line| format!("{line},{}", kinds[i]));
    let second = each_line(CLEAN, |i, line| {
        line.replacen(',', &format!(",{},", kinds[i]), 1)
    });
    for text in [&last, &second] {
        let table = read(text, "").unwrap();
        assert_eq!(table.values(), VALUES);
        assert_eq!(table.reading().text_columns, ["kind"]);
        assert!(table.reading().notes[0].contains("\"kind\""));
    }
    // These are meant as numbers.
    for cell in ["5%", "$5", "<0.1", "#DIV/0!"] {
        let text = each_line(CLEAN, |i, line| {
            format!("{line},{}", if i == 0 { "d" } else { cell })
        });
        assert_refused(read(text, ""), &["row 2, column 5", cell]);
    }
    let late = format!("a,b\n{}0.5,3\n", "0.5,n.d.\n".repeat(70));
    assert!(read(late, "").unwrap().reading().warnings[0].contains("number in row 72"));
}

#[test]
fn the_header_of_joined_frames_is_not_data() {
    let body = "5,1,3,2,2,3,2\n1,3,2,2,1,5,0\n";
    for header in ["0,1,2,3,4,5,0", "0,0,1,2,3,4,5", "0,1,2,3,4,0,1"] {
        assert_eq!(
            read(format!("{header}\n{body}"), "").unwrap().rows(),
            2,
            "{header}"
        );
    }
    for doubtful in ["0,1,2,3,0,1,2", "0,1,2,3,4,5,9"] {
        assert_refused(
            read(format!("{doubtful}\n{body}"), ""),
            &["--source-header"],
        );
    }
    assert_eq!(
        read(format!("0,1,0,0,1,2,0\n{body}"), "").unwrap().rows(),
        3
    );
}

#[test]
fn legacy_code_pages_are_detected() {
    for (encoding, names) in [
        ("windows-1251", ["возраст", "рост", "Иванов", "Петров"]),
        ("koi8-r", ["возраст", "давление", "Иванов", "Петров"]),
        ("ibm866", ["возраст", "давление", "Иванов", "Петров"]),
        ("gbk", ["年龄", "身高", "北京", "上海"]),
        ("big5", ["年齡", "體重", "臺北市", "高雄市"]),
        ("shift_jis", ["年齢", "身長", "さとう", "タナカ"]),
        ("euc-jp", ["年齢", "身長", "さとう", "タナカ"]),
        ("euc-kr", ["나이", "체중", "서울", "부산"]),
        ("windows-1250", ["výška", "šířka", "Dvořák", "Černý"]),
        ("windows-1253", ["ηλικία", "ύψος", "Αθήνα", "Πάτρα"]),
        ("windows-1252", ["Größe", "Länge", "Müller", "Köln"]),
        ("windows-1252", ["µg/m³", "°C", "±1", "x²"]),
        ("windows-1252", ["âge", "durée", "Noël", "garçon"]),
        ("windows-1252", ["año", "país", "José", "Ávila"]),
    ] {
        let [a, b, x, y] = names;
        let text = format!("id,{a},{b}\n{x},1.5,2\n{y},3,4\n");
        let bytes = encoding_rs::Encoding::for_label(encoding.as_bytes())
            .unwrap()
            .encode(&text)
            .0;
        let table = read(bytes, "").unwrap();
        assert_eq!(
            [table.column_names().unwrap(), table.row_names().unwrap()].concat(),
            names,
            "{encoding}"
        );
        assert!(table.reading().warnings[0].contains("--source-encoding"));
    }
    let korean = encoding_rs::EUC_KR.encode("키\n1.5\n").0;
    assert_eq!(
        read(korean, "encoding = 'CP949'").unwrap().column_name(0),
        "키"
    );
}

#[test]
fn a_geo_series_has_a_sample_per_column() {
    let series = "!Series_title\t\"an \"open quote\n\n!Sample_geo_accession\t\"GSM1\"\t\"GSM2\"\n\
        !Sample_characteristics_ch1\t\"tissue: liver\"\t\"age: 3\"\n\
        !Sample_characteristics_ch1\t\"\"\t\"tissue: lung\"\n!series_matrix_table_begin\n\
        \"ID_REF\"\t\"GSM1\"\t\"GSM2\"\n1\t1.125\t2.125\n2\tnull\t4.125\n3\t5.125\t6.125\n\
        !series_matrix_table_end\n";
    for text in [series, &series.replace('\n', "\r\n")] {
        let table = read(
            gzip(text.as_bytes()),
            "missing = 'drop-columns'; label-column = 'tissue'",
        )
        .unwrap();
        assert_eq!(table.values(), [1.125, 5.125, 2.125, 6.125]);
        assert_eq!(table.row_names().unwrap(), ["GSM1", "GSM2"]);
        assert_eq!(spelled(table.labels().unwrap()), "liver lung");
        assert_eq!(table.reading().warnings, [""; 0]);
        assert_refused(read(text, ""), &["row 9, column 2", "--source-missing"]);
    }
    assert_refused(
        read(&series[..series.find("3\t5").unwrap()], ""),
        &["cut short"],
    );
    let sequenced =
        "!Series_title\tx\n!series_matrix_table_begin\nID_REF\tGSM1\n!series_matrix_table_end\n";
    assert_refused(read(sequenced, ""), &["supplementary"]);
}

#[test]
fn a_stray_byte_does_not_garble_the_rest_of_utf_8() {
    let table = read(["id,größe,γ\n".as_bytes(), b"Jos\xe9,1.5,2\n"].concat(), "").unwrap();
    assert_eq!(table.column_names().unwrap(), ["größe", "γ"]);
    assert_eq!(table.row_name(0), "José");
    assert!(table.reading().warnings[0].contains("--source-encoding"));
}
