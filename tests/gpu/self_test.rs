//! The report of `self-test --json`.

use crate::common::number;
use crate::simulate;

#[test]
fn the_report_has_the_device_its_kernels_times_and_our_estimate() {
    for (version, driver, clock) in [(12080, "12.8", "events"), (12040, "12.4", "host")] {
        let options = format!("--arch=86 --sms=3 --driver-version={version}");
        let report = simulate(&options, "self-test --seconds=0 --json").exits(0).json();
        assert!(report["status"] == "passed" && report["driver"] == driver, "{report}");
        let device = &report["devices"][0];
        assert!(device["name"] == "simulated sm_86" && device["capability"] == "8.6", "{device}");
        assert!(device["multiprocessors"] == 3 && device["megahertz"] == 1500, "{device}");

        let profiles = report["profiles"].as_array().unwrap();
        assert_eq!(profiles.len(), 2);
        for (profile, last_kernel) in profiles.iter().zip(["scan", "cover"]) {
            let value = |key: &str| profile[key].as_f64().unwrap();
            let kernels = profile["kernels"].as_array().unwrap();
            assert!(
                profile["clock"] == clock && kernels.iter().any(|it| it["name"] == last_kernel)
            );
            // The simulator runs one kernel at a time, so their times and the idle time are the whole.
            let busy: f64 = kernels.iter().map(|kernel| kernel["seconds"].as_f64().unwrap()).sum();
            assert!(
                (busy / value("seconds") + value("idle_share") - 1.0).abs() < 1e-3,
                "{profile}"
            );
            let evens = (number(&profile["limit"]) - number(&profile["start"])) / 2 + 1;
            assert!((value("rate") * value("seconds") - evens as f64).abs() < 1.0, "{profile}");
            assert!(value("estimated_rate") > 1e9, "{profile}");
        }
    }
}

#[test]
fn a_test_that_fails_still_reports_the_device_and_what_passed() {
    let report = simulate("--fault=0:zeros,from=9", "self-test --json").exits(3).json();
    assert!(report["status"] == "failed" && report["devices"][0]["ordinal"] == 0, "{report}");
    assert!(report["error"].as_str().unwrap().contains("does not echo"), "{report}");
    assert_eq!(report["checks"].as_array().unwrap().len(), 1);
}
