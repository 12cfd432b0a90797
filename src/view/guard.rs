//! Who may ask: only a page of this server, which has the token in its address.
//!
//! The token is a part of the path, and no cookie, since every port of a host shares the cookies.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use sha2::{Digest, Sha256};

use crate::web::{is_local, secured};

/// 128 random bits, as hexadecimal digits.
pub fn new_token() -> Result<String, getrandom::Error> {
    Ok(format!("{:016x}{:016x}", getrandom::u64()?, getrandom::u64()?))
}

fn refusal(token: &str, request: &Request) -> Option<&'static str> {
    let text = |name: &str| request.headers().get(name).map(|value| value.to_str().unwrap_or("?"));
    let Some(host) = text("host").filter(|host| is_local(host)) else {
        return Some("the workbench answers only to localhost\n");
    };
    let (offered, rest) =
        request.uri().path().trim_start_matches('/').split_once('/').unwrap_or_default();
    // Digests are compared, so that the time taken says nothing about the token.
    if Sha256::digest(offered) != Sha256::digest(token) {
        return Some("open the whole address that `pipe view` has printed\n");
    }
    // A link from elsewhere may open the page itself, but ask for nothing else.
    let is_foreign = text("origin")
        .is_some_and(|origin| origin.strip_prefix("http://") != Some(host))
        || text("sec-fetch-site")
            .is_some_and(|site| !["same-origin", "none"].contains(&site) && !rest.is_empty());
    is_foreign.then_some("the workbench answers only to its own page\n")
}

pub async fn guard(State(token): State<Arc<str>>, request: Request, next: Next) -> Response {
    let mut response = match refusal(&token, &request) {
        Some(cause) => (StatusCode::FORBIDDEN, cause).into_response(),
        None => next.run(request).await,
    };
    response.headers_mut().insert(header::X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
    secured(response)
}
