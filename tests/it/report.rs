//! `report.html`, `pipe report` and `pipe export`.

use serde_json::Value;

use crate::support::Sandbox;

const MARKUP: &str = "<img src=x onerror=alert(1)>'&";

fn run(sandbox: &Sandbox, pipeline: &str) -> String {
    sandbox.pipe(&["run", pipeline, "--out", pipeline]).exits(0);
    sandbox.read(&format!("{pipeline}/report.html"))
}

#[test]
fn the_answer_comes_first_and_then_the_evidence() {
    let sandbox = Sandbox::new();
    let page = run(&sandbox, "thermotransmittance");
    let query = "SELECT value * 1e6 AS value FROM results WHERE quantity = 'diffusivity'";
    let value = sandbox.query("thermotransmittance", query)[0]["value"].as_f64().unwrap();
    let mut rest = page.as_str();
    for part in [
        "Simulated data",
        &format!("<b>{value:.3} ± "),
        "<h3>Residuals</h3>",
        "x (mm)",
        "phase (°)",
        "share of the variance",
        "chopper-subtract",
        sandbox.manifest("thermotransmittance")["inputs"][0]["sha256"].as_str().unwrap(),
    ] {
        rest = &rest[rest.find(part).unwrap_or_else(|| panic!("`{part}` is missing"))..];
    }
    assert!(
        page.split("href=\"").skip(1).all(|link| link.starts_with("data:"))
            && !page.contains("src=")
    );
    std::fs::remove_file(sandbox.path("thermotransmittance/report.html")).unwrap();
    sandbox.pipe(&["report", "thermotransmittance"]).exits(0);
    assert!(sandbox.read("thermotransmittance/report.html") == page);
}

/// A figure that drew another model than the fit's would miss its data by far more.
#[test]
fn each_fit_of_a_simulated_scene_leaves_residuals_of_the_size_of_the_noise() {
    let sandbox = Sandbox::new();
    for pipeline in
        ["lab_cvfs", "heterodyne", "thermotransmittance", "coating_thickness", "depth_profile"]
    {
        run(&sandbox, pipeline);
        let figures: Vec<Value> =
            serde_json::from_str(&sandbox.read(&format!("{pipeline}/fit.figures.json"))).unwrap();
        let figure = figures
            .iter()
            .find(|figure| figure["title"].as_str().unwrap().starts_with("Residuals"))
            .unwrap();
        let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
        let points = list(&figure["curves"]).into_iter().flat_map(|curve| list(&curve["points"]));
        let values = points.map(|point| point[1].clone()).chain(list(&figure["image"]["values"]));
        let squares: Vec<f64> = values.filter_map(|value| Some(value.as_f64()?.powi(2))).collect();
        let rms = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
        assert!(squares.len() > 20 && (0.5..1.5).contains(&rms), "{pipeline}: {rms}");
    }
}

#[test]
fn names_stay_text_in_a_report_and_in_a_comparison() {
    let sandbox = Sandbox::new();
    let rows = [1, 4, 12, 35].map(|hertz| format!("{MARKUP},{hertz},-20\n")).concat();
    sandbox.write(&format!("{MARKUP}.csv"), format!("sample,frequency_hz,phase_deg\n{rows}"));
    sandbox.pipe(&["new", "coating_thickness"]).exits(0);
    let (input, out) = (format!("--set=input={MARKUP}.csv"), format!("runs/{MARKUP}"));
    let calibration = "--set=calibration=coatings/calibration.yaml";
    sandbox.pipe(&["run", "coating_thickness", &input, calibration, "--out", &out]);
    sandbox.pipe(&["run", "coating_thickness", "--out", "runs/plain"]).exits(0);
    sandbox.pipe(&["report", "runs"]).exits(0);
    for page in [sandbox.read(&format!("{out}/report.html")), sandbox.read("runs/report.html")] {
        assert!(
            page.contains("&lt;img src=x onerror=alert(1)&gt;&#39;&amp;") && !page.contains("<img")
        );
    }
    assert!(sandbox.read("runs/report.html").contains("2 runs compared"));
}

#[test]
fn a_damaged_run_is_named_and_no_other_file_is_replaced() {
    let sandbox = Sandbox::new();
    sandbox.pipe(&["run", "depth_profile", "--out", "run", "--no-report"]).exits(0);
    assert!(!sandbox.path("run/report.html").exists());
    sandbox.pipe(&["report", "run", "--out", "run/run.json"]).exits(2).says(".html");
    sandbox.write("run/results/part-000000000.parquet", "broken");
    sandbox.pipe(&["report", "run"]).exits(1).says("part-000000000.parquet");
    sandbox.write("run/run.json", r#"{"format_version": 99}"#);
    sandbox.pipe(&["report", "run"]).exits(2).says("update thermopipe");
}

/// The text of the first part of a page that begins and ends so, with a space for each tag.
fn text_between(page: &str, start: &str, end: &str) -> String {
    let part = &page[page.find(start).unwrap_or_else(|| panic!("`{start}` is missing"))..];
    let part = &part[..part.find(end).unwrap()];
    let texts = part.split('<').map(|piece| piece.split_once('>').map_or(piece, |(_, text)| text));
    let joined = texts.collect::<Vec<_>>().join(" ").replace("&nbsp;", " ");
    joined.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// A plate under a lamp with two frequencies, of which the lower has this amplitude.
fn lamp(sandbox: &Sandbox, name: &str, amplitude: &str, more: &[&str]) {
    let scene = format!(
        "version: 1\nkind: lock-in\nduration: 16s\n\
         camera: {{shape: [12, 16], pixel: 1mm, frame_rate: 20Hz, noise: 20mK}}\n\
         heating: [{{frequency: 1Hz, amplitude: {amplitude}}}, {{frequency: 3Hz, amplitude: 0.2K}}]\n\
         sample: {{diffusivity: 0.5mm2/s}}\n"
    );
    sandbox.write("lamp.scene.yaml", scene);
    let call = ["run", "lock_in", "--set=input=lamp.scene.yaml", "--set=frequency=[1Hz, 3Hz]"];
    sandbox.pipe(&[&call[..], more, &["--out", name]].concat()).exits(0);
}

#[test]
fn each_of_35_flaws_is_listed_and_is_marked_where_it_lies() {
    let sandbox = Sandbox::new();
    let void = |at: usize| {
        let (col, row) = (14 + 20 * (at % 7), 14 + 20 * (at / 7));
        format!("    - {{centre: [{col}, {row}], radius: 1.5mm, depth: {}um}}\n", 400 + 15 * at)
    };
    let scene = "version: 1\nkind: flash\nduration: 4s\nflash: {wait: 0.4s, rise: 4K}\n\
                 camera: {shape: [108, 148], pixel: 500um, frame_rate: 50Hz, noise: 20mK}\n\
                 sample:\n  diffusivity: 0.42mm2/s\n  thickness: 4mm\n  voids:\n";
    sandbox.write("plate.scene.yaml", scene.to_owned() + &(0..35).map(void).collect::<String>());
    sandbox.pipe(&["run", "pulsed_ndt", "--set=input=plate.scene.yaml", "--out", "run"]).exits(0);
    let page = sandbox.read("run/report.html");
    assert!(
        text_between(&page, "<h2>Results", "<figure").starts_with("Results indication count 35")
    );
    sandbox.pipe(&["export", "run", "--map=prominence", "--out=map.svg"]).exits(0);
    let map = sandbox.read("map.svg");
    let attribute = |element: &str, name: &str| -> f64 {
        let value = element.split_once(&format!(" {name}=\"")).unwrap().1;
        value.split('"').next().unwrap().parse().unwrap()
    };
    let image = map.split("<image").nth(1).unwrap();
    let pixel = attribute(image, "width") / 148.0;
    let rings = map.split("<circle").skip(1).map(|ring| {
        [("cx", "x"), ("cy", "y")]
            .map(|(middle, edge)| (attribute(ring, middle) - attribute(image, edge)) / pixel - 0.5)
    });
    let rings: Vec<[f64; 2]> = rings.collect();
    for at in 0..35 {
        let (col, row) = (f64::from(14 + 20 * (at % 7)), f64::from(14 + 20 * (at / 7)));
        assert!(rings.iter().any(|[x, y]| (x - col).hypot(y - row) < 0.5), "{at}");
        assert!(map.contains(&format!(">{}</text>", at + 1)));
        assert!(page.contains(&format!("data-heading=\"indication\">{}<", at + 1)));
    }
}

#[test]
fn a_comparison_keeps_frequencies_apart_and_says_which_difference_is_real() {
    let sandbox = Sandbox::new();
    lamp(&sandbox, "weak", "0.5K", &[]);
    lamp(&sandbox, "strong", "0.6K", &[]);
    sandbox.pipe(&["report", "weak", "strong"]).exits(0);
    let page = sandbox.read("comparison.html");
    let numbers = |frequency: &str| {
        let row = text_between(&page, &format!("amplitude RMS, {frequency}"), "</tr>");
        let words: Vec<&str> = row.split_once('Δ').unwrap().1.split_whitespace().collect();
        [0, 2, 4].map(|at| words[at].replace('−', "-").parse::<f64>().unwrap())
    };
    let [difference, uncertainty, sigmas] = numbers("1 Hz");
    assert!(
        (difference - 0.1).abs() < 0.002 && (sigmas * uncertainty / difference - 1.0).abs() < 0.05
    );
    let [difference, _, sigmas] = numbers("3 Hz");
    assert!(difference.abs() < 0.001 && sigmas < 4.0);
}

#[test]
fn a_comparison_drops_no_quantity() {
    let sandbox = Sandbox::new();
    run(&sandbox, "coating_calibrate");
    run(&sandbox, "depth_profile");
    sandbox.pipe(&["report", "coating_calibrate", "depth_profile"]).exits(0);
    let rows = sandbox.read("comparison.html").matches("<td data-heading=\"quantity\">").count();
    let count = |run| sandbox.query(run, "SELECT quantity FROM results").len();
    assert_eq!(rows, count("coating_calibrate") + count("depth_profile"));
}

#[test]
fn a_series_of_maps_is_plotted_against_time_and_shown_on_one_scale() {
    let sandbox = Sandbox::new();
    lamp(&sandbox, "run", "0.5K", &["--set=every=4"]);
    let names = sandbox.pipe(&["export", "run", "--list"]).exits(0).stdout;
    assert!(names.contains("amplitude_against_time") && names.contains("phase_against_time"));
    let maps = names.lines().filter_map(|line| {
        line.split(' ').next().filter(|name| name.starts_with("amplitude_1_hz_at"))
    });
    let limits = |name| sandbox.pipe(&["export", "run", "--figure", name]).exits(0).stderr;
    let limits: Vec<String> = maps.map(limits).collect();
    assert!(limits.len() == 4 && limits[0].contains("colours run from 0.4"), "{limits:?}");
    assert!(limits.iter().all(|own| *own == limits[0]), "{limits:?}");
    sandbox.pipe(&["export", "run", "--map=phase"]).exits(2).says("`frequency=3Hz time=");
}

#[test]
fn an_exported_map_has_the_colour_that_its_limits_give_its_value() {
    let sandbox = Sandbox::new();
    lamp(&sandbox, "run", "0.5K", &[]);
    let export = |more: &[&str]| {
        sandbox
            .pipe(&[&["export", "run", "--map=amplitude", "--where=frequency=3Hz"], more].concat())
    };
    export(&["--limits=0K,800mK", "--out=map.png"]).exits(0);
    let file = std::io::BufReader::new(std::fs::File::open(sandbox.path("map.png")).unwrap());
    let mut reader = png::Decoder::new(file).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut bytes).unwrap();
    let pixel = |x: usize, y: usize| &bytes[y * frame.line_size + 4 * x..][..3];
    let expected = colorous::VIRIDIS.eval_continuous(0.2 / 0.8).into_array();
    assert!(pixel(800, 500).iter().zip(expected).all(|(own, wanted)| own.abs_diff(wanted) < 5));
    // Only the axis's title stands this far left.
    assert!((0..frame.height as usize).any(|y| (0..120).any(|x| pixel(x, y)[0] < 100)));

    export(&["--limits=0.3,1", "--out=map.svg"]).exits(0);
    assert!(sandbox.read("map.svg").contains("Clipped: the values run from 0.19"));
    export(&["--limits=1mm,2mm"]).exits(2).says("two numbers in K");
    export(&["--limits=2,1"]).exits(2).says("lower limit first");
    export(&["--out=run/run.json"]).exits(2).says(".png or .svg");
    sandbox.pipe(&["export", "run", "--map=phse"]).exits(2).says("did you mean `phase`?");
    let files = sandbox.pipe(&["export", "run", "--format=svg"]).exits(0).stdout;
    let figures = sandbox.read("run/report.html");
    let names =
        figures.split("<figure data-name=\"").skip(1).filter_map(|rest| rest.split('"').next());
    let paths: Vec<String> =
        names.filter(|name| !name.is_empty()).map(|name| format!("figures/{name}.svg")).collect();
    assert_eq!(files.lines().collect::<Vec<_>>(), paths);
}

#[test]
fn stored_frames_and_traces_are_drawn() {
    let sandbox = Sandbox::new();
    sandbox.pipe(&["new", "pulsed_ndt"]).exits(0);
    sandbox.write(
        "graph.yaml",
        "version: 1
nodes:
  camera: {type: source, path: scenes/holes.scene.yaml}
  regions: {type: region-statistics, input: camera, regions: {'<img>': {rows: [0, 9]}}}
store: {frames: camera, traces: regions}",
    );
    sandbox.pipe(&["run", "graph.yaml", "--out", "run"]).exits(0).says("report: run/report.html");
    let page = sandbox.read("run/report.html");
    for shown in ["frames against time", "frame 519, at 10.38 s", "&lt;img&gt;</text>"] {
        assert!(page.contains(shown), "{shown}");
    }
    // The flash is at frame 20, and raises some 4,000 counts by more than 1,000.
    let lowest = |frame: &str| {
        let said = sandbox.pipe(&["export", "run", "--frame", frame]).exits(0).stderr;
        said.split_whitespace().nth(3).unwrap().parse::<f64>().unwrap()
    };
    assert!(lowest("18") < 4100.0 && lowest("22") > 5000.0);
    sandbox.pipe(&["export", "run", "--frame=9000"]).exits(2).says("the nearest is 519");
}

#[test]
fn each_coated_part_has_its_own_row() {
    let sandbox = Sandbox::new();
    let shown = text_between(&run(&sandbox, "coating_thickness"), "<h2>Results", "</table>");
    let query = "SELECT sample, value * 1e6 AS value FROM results WHERE quantity = 'thickness_1'";
    for row in sandbox.query("coating_thickness", query) {
        let start =
            format!("{} {:.2} ± ", row["sample"].as_str().unwrap(), row["value"].as_f64().unwrap());
        assert!(shown.contains(&start), "{start} in {shown}");
    }
}
