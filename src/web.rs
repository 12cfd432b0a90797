//! What the dashboard and the workbench share: their port, their headers, and a script that draws.

mod listener;

use std::net::IpAddr;

use axum::http::{HeaderValue, header};
use axum::response::{IntoResponse, Response};

pub use self::listener::Limited;

/// A module of JavaScript.
pub const DRAWING: &str = include_str!("web/drawing.js");
/// A page loads nothing from elsewhere, and runs no script that data could bring in.
const POLICY: &str = "default-src 'self'; img-src 'self' blob: data:; base-uri 'none'";

/// Whether the `Host` of a request names this computer.
pub fn is_local(host: &str) -> bool {
    let name = host.rsplit_once(':').filter(|_| !host.ends_with(']')).map_or(host, |parts| parts.0);
    let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
    name.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.is_loopback())
}

/// Adds the headers that every answer has, unless it has its own.
pub fn secured(mut response: Response) -> Response {
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

/// One of a page's own files, whose type follows from its `name`.
pub fn file(name: &str, text: &'static str) -> Response {
    let kind = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        _ => "text/html; charset=utf-8",
    };
    ([(header::CONTENT_TYPE, kind)], text).into_response()
}
