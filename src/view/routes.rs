//! The addresses of the workbench: its page's files, a report, and one for all questions.

use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router, middleware};
use serde::Deserialize;

use super::api::{Answer, Question};
use super::{ViewError, Workbench, guard, stored};
use crate::web;

macro_rules! page_files {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("page/", $name)))),*] };
}

const FILES: &[(&str, &str)] = page_files!(
    "app.js",
    "files.js",
    "form.js",
    "graph.js",
    "index.html",
    "live.js",
    "look.js",
    "probe.js",
    "recording.js",
    "result.js",
    "running.js",
    "server.js",
    "shapes.js",
    "sql.js",
    "strip.js",
    "style.css",
    "tabs.js",
    "viewer.js",
    "widgets.js"
);
const SHARED: [(&str, &str); 2] =
    [("drawing.js", web::DRAWING), ("report.css", include_str!("../report/page.css"))];
/// A report has a script of its own. As a stranger to this server, that can ask it nothing.
const REPORT_POLICY: &str = "sandbox allow-scripts allow-downloads; default-src 'none'; \
     script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:";

pub fn routes(workbench: Workbench, token: &str) -> Router {
    Router::new()
        .route(&format!("/{token}/"), get(async || file(Path("index.html".into())).await))
        .route(&format!("/{token}/page/{{name}}"), get(file))
        .route(&format!("/{token}/report"), get(report))
        .route(&format!("/{token}/ask"), post(ask))
        .layer(middleware::from_fn_with_state(Arc::from(token), guard::guard))
        .with_state(Arc::new(workbench))
}

async fn file(Path(name): Path<String>) -> Response {
    let found = FILES.iter().chain(&SHARED).find(|(own, _)| *own == name);
    found.map_or(StatusCode::NOT_FOUND.into_response(), |(name, text)| web::file(name, text))
}

#[derive(Deserialize)]
struct Named {
    run: String,
}

async fn report(State(bench): State<Arc<Workbench>>, Query(named): Query<Named>) -> Response {
    let headers = [
        (header::CONTENT_TYPE, "text/html; charset=utf-8"),
        (header::CONTENT_SECURITY_POLICY, REPORT_POLICY),
    ];
    off_the_server(move || Ok((headers, stored::report(&bench, named.run.as_ref())?))).await
}

async fn ask(State(bench): State<Arc<Workbench>>, Json(question): Json<Question>) -> Response {
    off_the_server(move || {
        Ok(match bench.answer(question)? {
            Answer::Json(value) => Json(value).into_response(),
            Answer::Bytes(bytes) => bytes.into_response(),
        })
    })
    .await
}

/// Files are read on other threads, so that a slow one holds up no other request.
async fn off_the_server<T: IntoResponse + Send + 'static>(
    work: impl FnOnce() -> Result<T, ViewError> + Send + 'static,
) -> Response {
    match tokio::task::spawn_blocking(work).await {
        Ok(Ok(answer)) => answer.into_response(),
        Ok(Err(error @ ViewError::Stale)) => (StatusCode::GONE, error.to_string()).into_response(),
        Ok(Err(error)) => (StatusCode::UNPROCESSABLE_ENTITY, error.to_string()).into_response(),
        Err(_) => (StatusCode::INTERNAL_SERVER_ERROR, "the workbench has a fault; report it")
            .into_response(),
    }
}
