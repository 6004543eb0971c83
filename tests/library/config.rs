//! Settings as they are saved, loaded and typed.

use burn::config::Config;
use ucoot::{
    Divergence, Entropy, KernelPath, LossForm, MarginalPenalty, Method, Metric, Precision, Search,
    SolverConfig, UcootLossConfig, UnregularizedSolver,
};

/// No setting at its default.
fn unusual() -> SolverConfig {
    SolverConfig::new()
        .with_method(Method::Uagw)
        .with_marginal_penalty((f64::INFINITY, 0.1 + 0.2))
        .with_entropy((1e-300, 0.0))
        .with_divergence(Divergence::L2)
        .with_power(1.5)
        .with_metric(Metric::Knn)
        .with_neighbors(3)
        .with_gw_weight(0.25)
        .with_search(Search::Thorough)
        .with_search_budget(7)
        .with_seed(u64::MAX)
        .with_tolerance(1e-7)
        .with_max_iterations(9)
        .with_precision(Precision::F64)
        .with_max_memory(1 << 40)
        .with_kernels(KernelPath::Portable)
        .with_unregularized_solver(UnregularizedSolver::Nnpr)
}

#[test]
fn configs_survive_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("config.json");
    // One eps and a pair of equal ones are different objectives.
    let entropies = [0.5.into(), Entropy::from((0.5, 0.5))]
        .map(|entropy| SolverConfig::new().with_entropy(entropy));
    for config in [SolverConfig::new(), unusual()]
        .into_iter()
        .chain(entropies)
    {
        config.save(&path).unwrap();
        assert_eq!(SolverConfig::load(&path).unwrap(), config);
        let loss = UcootLossConfig::from_solver(config).with_form(LossForm::Debiased);
        loss.save(&path).unwrap();
        assert_eq!(UcootLossConfig::load(&path).unwrap(), loss);
    }
}

#[test]
fn a_file_of_the_first_release_loads_whole() {
    let text = r#"{
        "solver": {
            "method": "uagw", "marginal_penalty": ["inf", 0.30000000000000004], "entropy": [1e-300, 0.0],
            "divergence": "l2", "power": 1.5, "metric": "knn", "neighbors": 3, "gw_weight": 0.25,
            "search": "thorough", "search_budget": 7, "seed": 18446744073709551615, "tolerance": 1e-7,
            "max_iterations": 9, "precision": "f64", "max_memory": 1099511627776,
            "kernels": "portable", "unregularized_solver": "nnpr"
        },
        "form": "debiased"
    }"#;
    assert_eq!(
        UcootLossConfig::load_binary(text.as_bytes()).unwrap(),
        UcootLossConfig::from_solver(unusual()).with_form(LossForm::Debiased)
    );
}

#[test]
fn infinity_is_written_as_text() {
    let written =
        serde_json::to_value(SolverConfig::new().with_marginal_penalty((f64::INFINITY, 2.0)))
            .unwrap();
    assert_eq!(written["marginal_penalty"], serde_json::json!(["inf", 2.0]));
}

#[test]
fn missing_fields_take_their_defaults() {
    let read = |text| serde_json::from_str::<SolverConfig>(text).unwrap();
    assert_eq!(read("{}"), SolverConfig::new());
    assert_eq!(
        read(r#"{"marginal_penalty": "inf", "entropy": 1}"#),
        SolverConfig::new()
            .with_marginal_penalty(MarginalPenalty::BALANCED)
            .with_entropy(1.0)
    );
    let loss: UcootLossConfig = serde_json::from_str(r#"{"solver": {}}"#).unwrap();
    assert_eq!(loss, UcootLossConfig::from_solver(SolverConfig::new()));
}

#[test]
fn mistakes_in_a_file_are_named() {
    for (text, words) in [
        (r#"{"entropi": 1}"#, "entropi"),
        (r#"{"entropy": -1}"#, "invalid eps"),
        (r#"{"marginal_penalty": "1,2,3"}"#, "invalid lambda"),
        (r#"{"method": "cot"}"#, "cot"),
    ] {
        let error = serde_json::from_str::<SolverConfig>(text).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn settings_parse_as_they_print() {
    for name in Method::NAMES {
        assert_eq!(name.parse::<Method>().unwrap().to_string(), *name);
    }
    assert!(
        "fast"
            .parse::<Search>()
            .unwrap_err()
            .to_string()
            .contains("local, anneal, thorough")
    );
    let penalty = MarginalPenalty::new(f64::INFINITY, 0.5);
    assert_eq!(
        ("inf, 0.5".parse(), penalty.to_string().parse()),
        (Ok(penalty), Ok(penalty))
    );
    for entropy in [Entropy::from(0.25), (0.25, 0.25).into()] {
        assert_eq!(entropy.to_string().parse(), Ok(entropy));
    }
    for text in ["", "nan", "0", "1,", "-inf"] {
        assert!(text.parse::<MarginalPenalty>().is_err(), "{text:?}");
    }
}
