//! What was run, on what, and what the run had to say.

use serde_json::Value as Json;

use super::html::{self, badge, paragraph, text};
use super::run::Run;

const MOST_LISTED: usize = 40;

/// The title, and all that a reader must know before trusting a number.
pub fn heading(run: &Run) -> String {
    let mut drawn =
        format!("<h1>{} {}</h1>\n", text(run.text("/pipeline/name")), badge(run.text("/status")));
    let about = [run.text("/pipeline/description").to_owned(), started(run)];
    let about: Vec<_> = about.into_iter().filter(|part| !part.is_empty()).collect();
    drawn += &paragraph("dim", &about.join(" · "));
    if is_simulated(run) {
        drawn += "<p class=\"note\"><b>Simulated data.</b> Nothing here was measured on a real sample.</p>\n";
    }
    if !run.text("/error").is_empty() {
        drawn += &paragraph("error", run.text("/error"));
    }
    drawn + &listed(run, "warnings", "warning")
}

pub fn is_simulated(run: &Run) -> bool {
    run.manifest["simulated"] == true
}

/// `2026-01-31 12:00:00 UTC`.
pub fn started(run: &Run) -> String {
    run.text("/started").get(..19).map_or(String::new(), |time| time.replace('T', " ") + " UTC")
}

/// The parameters that have a value, each as it would be typed.
pub fn parameters(run: &Run) -> impl Iterator<Item = (&str, String)> {
    let all = run.manifest["pipeline"]["params"].as_object().into_iter().flatten();
    all.filter(|(_, value)| !value.is_null()).map(|(name, value)| (name.as_str(), typed(value)))
}

pub fn draw(run: &Run) -> String {
    let code = |plain: &str| format!("<code>{}</code>", text(plain));
    let seconds = run.manifest["seconds"].as_f64().map(|seconds| format!("{seconds:.2} s"));
    let frames = run.manifest["counts"]["frames"].as_u64().filter(|count| *count > 0);
    let facts = vec![
        code(run.text("/run_id")),
        text(&format!("{} {}", run.text("/product"), run.text("/product_version"))),
        text(run.text("/pipeline/file")),
        frames.map(|count| count.to_string()).unwrap_or_default(),
        seconds.unwrap_or_default(),
    ];
    let parameters: Vec<_> =
        parameters(run).map(|(name, value)| vec![text(name), code(&value)]).collect();
    let inputs = run.manifest["inputs"].as_array().into_iter().flatten().take(MOST_LISTED);
    let input = |file: &Json| {
        let [path, hash] = ["path", "sha256"].map(|key| code(&typed(&file[key])));
        vec![path, text(&typed(&file["bytes"])), hash, text(&typed(&file["hash_covers"]))]
    };
    let nodes = run.manifest["pipeline"]["nodes"].as_object().into_iter().flatten();
    let nodes: Vec<_> =
        nodes.map(|(name, fields)| vec![text(name), code(&fields.to_string())]).collect();
    [
        listed(run, "notes", "dim"),
        html::table("small stacked", &["run", "program", "pipeline", "frames", "took"], &[facts]),
        html::table(
            "small stacked",
            &["input", "bytes", "SHA-256", "of"],
            &inputs.map(input).collect::<Vec<_>>(),
        ),
        html::table("small", &["parameter", "value"], &parameters),
        html::folded("Each node's fields", &html::table("small", &["node", "fields"], &nodes)),
    ]
    .concat()
}

fn listed(run: &Run, key: &str, class: &str) -> String {
    let all = run.manifest[key].as_array().map_or(&[][..], Vec::as_slice);
    let more = (all.len() > MOST_LISTED).then(|| format!("`run.json` has further {key}."));
    all.iter()
        .take(MOST_LISTED)
        .map(typed)
        .chain(more)
        .map(|line| paragraph(class, &line))
        .collect()
}

fn typed(value: &Json) -> String {
    match value {
        Json::Null => String::new(),
        Json::String(text) => text.clone(),
        Json::Array(items) => {
            format!("[{}]", items.iter().map(typed).collect::<Vec<_>>().join(", "))
        }
        other => other.to_string(),
    }
}
