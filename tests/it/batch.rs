//! `pipe batch`.

use std::process::Stdio;
use std::time::Duration;

use crate::support::Sandbox;

const BATCH: [&str; 6] = ["batch", "lock_in", "--set=frequency=1Hz", "data/*", "--out", "runs"];
const AWKWARD: &str = "=a'; touch hit; $(touch hit) %j [1]";

/// A wave of so many kelvin.
fn scene(amplitude: usize) -> String {
    format!(
        "version: 1\nkind: lock-in\nduration: 4s\nsample: {{diffusivity: 1mm2/s}}\n\
         camera: {{shape: [3, 3], pixel: 1mm, frame_rate: 20Hz, noise: 1mK}}\n\
         heating: [{{frequency: 1Hz, amplitude: {amplitude}K}}]"
    )
}

fn recordings(count: usize) -> Sandbox {
    let sandbox = Sandbox::new();
    for number in 1..=count {
        sandbox.write(&format!("data/{number}.scene.yaml"), scene(number));
    }
    sandbox
}

/// Each stored run's amplitude, in order.
fn amplitudes(sandbox: &Sandbox, folder: &str) -> Vec<usize> {
    let rows =
        sandbox.query(folder, "SELECT value FROM results JOIN cases USING (run) ORDER BY value");
    rows.iter().map(|row| row["value"].as_f64().unwrap().round() as usize).collect()
}

#[test]
fn a_killed_batch_resumes_and_a_broken_recording_fails_alone() {
    let sandbox = recordings(30);
    sandbox.write("data/0.npy", "broken");
    let mut first = sandbox.command(&BATCH).stderr(Stdio::null()).spawn().unwrap();
    while !sandbox.path("runs/15_scene").exists() && first.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(2));
    }
    first.kill().unwrap();
    first.wait().unwrap();
    let early = sandbox.manifest("runs/15_scene");

    sandbox.pipe(&BATCH).exits(1).says("resuming").says("30 of 31 runs").says("data/0.npy");
    assert_eq!(amplitudes(&sandbox, "runs"), (1..=30).collect::<Vec<_>>());
    assert_eq!(sandbox.manifest("runs/15_scene"), early);
    assert_eq!(sandbox.read("runs/failures.csv").lines().count(), 2);

    std::fs::remove_file(sandbox.path("data/0.npy")).unwrap();
    sandbox.write("data/new.scene.yaml", scene(31));
    sandbox.pipe(&BATCH).exits(0).says("30 of 31 runs are done");
    assert_eq!(amplitudes(&sandbox, "runs").len(), 31);
    assert!(!sandbox.path("runs/failures.csv").exists());
    sandbox.pipe(&[&BATCH[..], &["--set=drift=none"]].concat()).exits(2).says("other --set values");
}

#[test]
fn a_table_from_a_spreadsheet_gives_each_run_its_parameters() {
    let sandbox = recordings(2);
    let table = "\u{feff}Bench 2;;\r\nName;Input;Frequency (Hz);Harmonics\r\n;;Hz;-\r\nA;1.scene.yaml;1,0;2.0\r\nA;2.scene.yaml;1,00\r\n;;\r\n";
    sandbox.write("data/list.csv", table);
    let batch = |out| sandbox.pipe(&["batch", "lock_in", "--table", "data/list.csv", "--out", out]);
    batch("runs").exits(0);
    assert_eq!(amplitudes(&sandbox, "runs"), [1, 2]);
    assert!(sandbox.path("runs/A-2/report.html").exists());
    sandbox.write("data/list.csv", table.replace("Frequency", "Frequncy"));
    batch("other").exits(2).says("did you mean `frequency`?");
}

#[test]
fn a_fault_that_all_runs_share_starts_none() {
    let sandbox = recordings(2);
    sandbox.pipe(&[&BATCH[..], &["--set=frame_rate=50"]].concat()).exits(2).says("has no unit");
    sandbox.pipe(&["batch", "lock_in", "dat/*", "--out", "runs"]).exits(2).says("no file matches");
    assert!(!sandbox.path("runs").exists());
}

#[test]
#[ignore = "needs scripts/with-slurm.sh"]
fn slurm_runs_an_array_in_which_names_stay_text() {
    let sandbox = recordings(4);
    sandbox.write(&format!("data/{AWKWARD}.scene.yaml"), scene(5)).write("data/0.npy", "broken");
    let batch = |more: &[&str]| sandbox.pipe(&[&BATCH[..5], &[AWKWARD, "--slurm"], more].concat());
    batch(&["--sbatch=--partition=absent"]).exits(1).says("Slurm refused the job");
    batch(&[]).exits(1).says("6 Slurm tasks").says("5 of 6 runs").says("data/0.npy");
    assert_eq!(amplitudes(&sandbox, AWKWARD), [1, 2, 3, 4, 5]);
    let few = sandbox.pipe(&[&BATCH[..5], &["back\\slash", "--slurm", "--tasks=2"]].concat());
    few.exits(1).says("2 Slurm tasks").says("5 of 6 runs");
    assert!(!sandbox.path("hit").exists() && sandbox.path(AWKWARD).join("slurm.log").exists());
}
