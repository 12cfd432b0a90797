//! Who may look: anyone on this computer, and from elsewhere whoever knows the token.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use sha2::{Digest, Sha256};

use super::ServeError;
use crate::web::{is_local, secured};

pub(super) const TOKEN: &str = "PIPE_TOKEN";
pub(super) const SHORTEST_TOKEN: usize = 16;

pub struct Access {
    token: Option<String>,
}

impl Access {
    pub fn new(address: SocketAddr) -> Result<Self, ServeError> {
        Self::with_token(address, std::env::var(TOKEN).ok().filter(|token| !token.is_empty()))
    }

    fn with_token(address: SocketAddr, token: Option<String>) -> Result<Self, ServeError> {
        let weak = token.as_ref().is_none_or(|token| token.len() < SHORTEST_TOKEN);
        if weak && !address.ip().is_loopback() {
            return Err(ServeError::Unprotected(address));
        }
        Ok(Self { token })
    }

    fn refusal(&self, headers: &HeaderMap) -> Option<Response> {
        let text = |name| headers.get(name).and_then(|value| value.to_str().ok());
        let Some(token) = &self.token else {
            // A page from elsewhere could otherwise read it, through a name that it points here.
            let refusal = (StatusCode::FORBIDDEN, "ask for localhost, or set PIPE_TOKEN\n");
            return text(header::HOST)
                .filter(|host| !is_local(host))
                .map(|_| refusal.into_response());
        };
        // Digests are compared, so that the time taken says nothing about the token.
        let offered = text(header::AUTHORIZATION).and_then(secret_in).map(Sha256::digest);
        let challenge = [(header::WWW_AUTHENTICATE, "Basic realm=\"thermopipe\"")];
        let refusal = (StatusCode::UNAUTHORIZED, challenge, "give the token as the password\n");
        (offered != Some(Sha256::digest(token))).then(|| refusal.into_response())
    }
}

/// A bearer's token, or the password that a browser has asked for.
fn secret_in(authorization: &str) -> Option<Vec<u8>> {
    let (scheme, value) = authorization.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("bearer") {
        return Some(value.into());
    }
    let pair = BASE64_STANDARD.decode(value).ok()?;
    Some(pair[pair.iter().position(|&byte| byte == b':')? + 1..].into())
}

pub async fn guard(State(access): State<Arc<Access>>, request: Request, next: Next) -> Response {
    secured(match access.refusal(request.headers()) {
        Some(refusal) => refusal,
        None => next.run(request).await,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_goes_without_a_long_token() {
        let allowed = |address: &str, token: Option<&str>| {
            Access::with_token(address.parse().unwrap(), token.map(Into::into)).is_ok()
        };
        assert!(allowed("127.0.0.1:1", None) && allowed("[::1]:1", None));
        assert!(!allowed("0.0.0.0:1", None) && !allowed("0.0.0.0:1", Some("short")));
        assert!(allowed("0.0.0.0:1", Some("sixteen letters.")));
    }
}
