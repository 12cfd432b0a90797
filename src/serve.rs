//! The dashboard of a run: a page, `/metrics` and `/healthz`. It can only look, and the run never
//! waits for it.

mod access;
mod image;
mod metrics;
mod pictures;
mod readings;

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::thread;

use axum::extract::{Query, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router, middleware};
use serde::Deserialize;
use serde_json::{Value, json};
use thermopipe_nodes::api::json;
use thermopipe_nodes::api::port::Port;
use thermopipe_nodes::api::run::{Entry, events_batch, locked};
use thermopipe_nodes::{Input, Run, Worker};
use thermopipe_schemas::Kind;

use self::access::Access;
use self::pictures::Pictures;
use self::readings::Readings;
use crate::plan::{BY_HOUR, BY_MINUTE, Edge, Plan};
use crate::runtime::{Inbox, Message, Tap, Watched, inbox};
use crate::store::{read_latest, read_since};
use crate::web::{self, Limited};

/// The kinds of record that it shows. A message's port is the place of its kind.
const SHOWN: [Kind; 5] = [Kind::Frames, Kind::Maps, Kind::Results, Kind::Verdicts, Kind::Charts];
/// These alarms are about the product, and say nothing against the instrument's health.
const OF_THE_PRODUCT: [&str; 2] = ["fail", "out_of_control"];
const MOST_PERIODS: f64 = 1440.0;
/// The seconds of verdicts that are shown again after a restart, up to the last that was stored.
const HISTORY: f64 = 600.0;

/// A dashboard that has its port, and waits for the run.
pub struct Dashboard {
    port: Port,
    access: Access,
}

/// What the routes read.
struct View {
    pipeline: String,
    simulated: bool,
    run: Run,
    nodes: Vec<Watched>,
    readings: Mutex<Readings>,
}

/// A dashboard that is connected to a graph's edges.
pub struct Connected {
    dashboard: Dashboard,
    inbox: Inbox<Message>,
    readings: Readings,
    /// The table of the verdicts.
    verdicts: Option<String>,
    simulated: bool,
}

/// Why there can be no dashboard.
#[derive(Debug, thiserror::Error)]
pub enum ServeError {
    #[error("a dashboard at {0} can be reached from other computers; set {name} to a secret of \
             {length} characters or more", name = access::TOKEN, length = access::SHORTEST_TOKEN)]
    Unprotected(SocketAddr),
    #[error("{0}; give --serve another port")]
    PortTaken(std::io::Error),
}

impl Dashboard {
    pub fn bind(address: SocketAddr) -> Result<Self, ServeError> {
        let access = Access::new(address)?;
        Ok(Self { port: Port::new(address).map_err(ServeError::PortTaken)?, access })
    }

    /// Refuses a port that is busy, for a run that is too short to wait for it.
    pub fn insist(&mut self) -> Result<(), ServeError> {
        self.port.listener().map(drop).map_err(ServeError::PortTaken)
    }

    /// Taps the first edge of each kind that it shows; of maps, the first that is stored.
    pub fn connect(self, plan: &Plan, taps: &mut Vec<Tap>) -> Connected {
        let (sender, inbox) = inbox();
        let stored = |kind: Kind| plan.tables.iter().find(|table| table.kind == kind);
        let first = |kind: Kind| {
            if kind == Kind::Maps {
                return Some(stored(kind)?.edges.first()?.0);
            }
            plan.nodes.iter().enumerate().find_map(|(node, planned)| {
                let raw = kind != Kind::Frames || matches!(planned.worker, Worker::Source(_));
                let port = planned.outputs.iter().position(|output| output.kind == kind && raw)?;
                Some(Edge { node, port })
            })
        };
        let judged = first(Kind::Verdicts).is_some();
        for (port, kind) in SHOWN.into_iter().enumerate() {
            let edge = first(kind).filter(|_| kind != Kind::Results || !judged);
            let (to, input) = (sender.clone().waiting(false), Input::new(port, 0));
            taps.extend(edge.map(|edge| Tap { edge, to, input }));
        }
        let header = |kind| first(kind).map(|edge| &plan.nodes[edge.node].outputs[edge.port]);
        let readings =
            Readings::new(judged, Pictures::new(header(Kind::Frames), header(Kind::Maps)));
        let verdicts = stored(Kind::Verdicts).map(|table| table.name.clone());
        Connected { dashboard: self, inbox, readings, verdicts, simulated: plan.simulated }
    }
}

impl Connected {
    /// Serves until the process ends.
    pub fn serve(self, pipeline: &str, run: &Run, nodes: Vec<Watched>) -> std::io::Result<()> {
        let Self { dashboard: Dashboard { port, access }, inbox, readings, verdicts, simulated } =
            self;
        let (pipeline, run, readings) =
            (pipeline.into(), run.for_node("run"), Mutex::new(readings));
        let view = Arc::new(View { pipeline, simulated, run: run.clone(), nodes, readings });
        let routes = routes(view.clone(), access);
        thread::Builder::new().name("readings".into()).spawn(move || {
            if let Some(table) = verdicts.filter(|_| view.run.resumed().is_some()) {
                let recall = |batch| {
                    locked(&view.readings).recall(&batch);
                    Ok(())
                };
                let recalled = read_latest(&view.run.folder().join(table), HISTORY, recall);
                recalled.unwrap_or_else(|error| {
                    tracing::warn!("the dashboard has no history: {error}")
                });
            }
            while let Ok(message) = inbox.receive(None) {
                if let Message::Batch(input, batch) = message {
                    locked(&view.readings).take(SHOWN[input.port], batch);
                }
            }
        })?;
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let runtime = runtime.max_blocking_threads(1).enable_all().build()?;
        let serving = async move {
            let listener = port.wait(&run);
            run.note("serving", format!("the dashboard is at http://{}/", listener.local_addr()?));
            axum::serve(Limited::new(listener)?, routes).await
        };
        thread::Builder::new().name("dashboard".into()).spawn(move || {
            if let Err(error) = runtime.block_on(serving) {
                tracing::warn!("the dashboard has stopped: {error}");
            }
        })?;
        Ok(())
    }
}

fn routes(view: Arc<View>, access: Access) -> Router {
    let page = get(async || web::file("index.html", include_str!("serve/page/index.html")));
    let files = [
        ("/page/style.css", include_str!("serve/page/style.css")),
        ("/page/page.js", include_str!("serve/page/page.js")),
        ("/page/trend.js", include_str!("serve/page/trend.js")),
        ("/page/drawing.js", web::DRAWING),
    ];
    let with_file = |routes: Router<_>, (path, text)| {
        routes.route(path, get(move || async move { web::file(path, text) }))
    };
    files
        .into_iter()
        .fold(Router::new(), with_file)
        .route("/", page)
        .route("/page/state", get(state))
        .route("/page/summary", get(summary))
        .route("/page/fails", get(fails))
        .route("/page/image.png", get(image))
        .route("/metrics", get(metrics))
        .route("/healthz", get(health))
        .layer(middleware::from_fn_with_state(Arc::new(access), access::guard))
        .with_state(view)
}

fn objects(entries: &[Entry]) -> Value {
    json!(events_batch(entries).and_then(|batch| json::objects(&batch)).unwrap_or_default())
}

async fn state(State(view): State<Arc<View>>) -> Json<Value> {
    let mut readings = locked(&view.readings);
    let mut state = readings.to_json();
    state["events"] = objects(readings.recent_events(&view.run));
    drop(readings);
    state["pipeline"] = json!(view.pipeline);
    state["simulated"] = json!(view.simulated);
    state["alarms"] = objects(&view.run.alarms());
    state["nodes"] = view.nodes.iter().map(metrics::node_json).collect();
    Json(state)
}

#[derive(Deserialize)]
struct Span {
    hours: bool,
}

/// The latest summaries of the quantity that is shown.
async fn summary(State(view): State<Arc<View>>, Query(span): Query<Span>) -> Response {
    let (table, seconds) = if span.hours { (BY_HOUR, 3600.0) } else { (BY_MINUTE, 60.0) };
    let (quantity, latest) = locked(&view.readings).subject();
    let since = latest - MOST_PERIODS * seconds;
    let read = tokio::task::spawn_blocking(move || {
        let mut rows = Vec::new();
        read_since(&view.run.folder().join(table), since, |batch| {
            let mut found = json::objects(&batch).map_err(std::io::Error::other)?;
            found.retain(|row| row["quantity"] == quantity && row["time"].as_f64() >= Some(since));
            rows.append(&mut found);
            Ok(())
        })
        .map(|()| rows)
    });
    match read.await {
        Ok(Ok(rows)) => Json(rows).into_response(),
        _ => StatusCode::SERVICE_UNAVAILABLE.into_response(),
    }
}

async fn fails(State(view): State<Arc<View>>) -> Json<Value> {
    Json(locked(&view.readings).fails())
}

/// The default is the latest frame.
#[derive(Deserialize)]
struct Wanted {
    map: Option<bool>,
    fail: Option<u64>,
}

async fn image(State(view): State<Arc<View>>, Query(wanted): Query<Wanted>) -> Response {
    let pictures = &locked(&view.readings).pictures;
    let png = match wanted {
        Wanted { fail: Some(number), .. } => pictures.of_fail(number),
        Wanted { map: Some(true), .. } => pictures.map_png(),
        _ => pictures.frame_png(),
    };
    match png {
        Some(png) => ([(header::CONTENT_TYPE, "image/png")], png).into_response(),
        None => StatusCode::NO_CONTENT.into_response(),
    }
}

async fn metrics(State(view): State<Arc<View>>) -> Response {
    let text = metrics::text(&view.nodes, &locked(&view.readings), &view.run.alarms());
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text).into_response()
}

async fn health(State(view): State<Arc<View>>) -> (StatusCode, String) {
    let mut alarms = view.run.alarms();
    alarms.retain(|alarm| !OF_THE_PRODUCT.contains(&alarm.kind.as_str()));
    if alarms.is_empty() {
        return (StatusCode::OK, "ok\n".into());
    }
    let lines =
        alarms.iter().map(|alarm| format!("{} of {}: {}\n", alarm.kind, alarm.node, alarm.message));
    (StatusCode::SERVICE_UNAVAILABLE, lines.collect())
}
