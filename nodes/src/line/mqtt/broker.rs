//! An MQTT broker: its address, its credentials, and connections to it.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Duration;
use std::{env, io, thread};

use rumqttc::{
    AsyncClient, EventLoop, LastWill, MqttOptions, NetworkOptions, TlsConfiguration, Transport,
};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

use crate::api::address;
use crate::{PlanContext, Refusal, Run};

const USER: &str = "PIPE_MQTT_USER";
const PASSWORD: &str = "PIPE_MQTT_PASSWORD";
/// The hosts that may have the credentials though their address stands in a file.
const HOSTS: &str = "PIPE_MQTT_HOST";
const AUTHORITY: &str = "PIPE_MQTT_CA";
pub const RETRY: Duration = Duration::from_millis(500);
pub const ALARM: &str = "broker";
const KEEP_ALIVE: Duration = Duration::from_secs(5);
const LARGEST_PACKET: usize = 1 << 20;
/// Room to confirm at once all the messages that a broker has kept.
const MOST_REQUESTS: usize = 4096;

pub struct Broker {
    host: String,
    port: u16,
    pub topic: String,
    /// It stays the same, so that a new session ends the last at once, and its will with it.
    pub(super) client_id: String,
    tls: Option<Arc<ClientConfig>>,
    /// The user and the password, if there are any and this host may have them.
    credentials: Option<(String, String)>,
}

impl Broker {
    /// Reads `mqtt://HOST[:PORT]/TOPIC`, or `mqtts://…`, from the node's `field`.
    pub fn new(text: &str, field: &str, context: &PlanContext<'_>) -> Result<Self, Refusal> {
        let refuse = |cause: &str, remedy: &str| Refusal::new(cause, remedy).at(field);
        let misshapen =
            || refuse("it names no topic of a broker", "write mqtt://HOST[:PORT]/TOPIC");
        let (scheme, rest) = text.split_once("://").ok_or_else(misshapen)?;
        let (peer, topic) = rest.trim_end_matches('/').split_once('/').ok_or_else(misshapen)?;
        if peer.contains('@') {
            let remedy = format!("set {USER} and {PASSWORD} in the environment");
            return Err(refuse("a password here would be stored with the run", &remedy));
        }
        if topic.contains(['+', '#']) || topic.contains(char::is_control) || topic.len() > 1000 {
            return Err(refuse("the topic has a wildcard, or is no plain name", "name one topic"));
        }
        let (port, tls) = match scheme {
            "mqtt" => (1883, None),
            "mqtts" => {
                let remedy = format!("set {AUTHORITY} to the PEM file of the broker's authority");
                (8883, Some(Arc::new(tls().map_err(|cause| refuse(&cause, &remedy))?)))
            }
            _ => return Err(misshapen()),
        };
        let (host, port) = address::host_and_port(peer, Some(port)).ok_or_else(misshapen)?;
        // A broker need accept no more than 23 letters and digits.
        let client_id = format!("thermopipe{:013x}", RandomState::new().hash_one(text) >> 12);
        let mut credentials =
            env::var(USER).ok().map(|user| (user, env::var(PASSWORD).unwrap_or_default()));
        let is_named = context.is_named_by_user(field)
            || is_listed(&env::var(HOSTS).unwrap_or_default(), &host, port);
        if credentials.take_if(|_| !is_named).is_some() {
            tracing::warn!(
                "{host} is named only in a file, so it does not get {USER} and {PASSWORD}; if they \
                 are for it, set {HOSTS}={host}"
            );
        }
        Ok(Self { host, port, topic: topic.into(), client_id, tls, credentials })
    }

    /// A new session. It connects when its loop is first polled.
    pub fn session(&self, will: Option<LastWill>) -> (AsyncClient, EventLoop) {
        let mut options = MqttOptions::new(&self.client_id, &self.host, self.port);
        options.set_keep_alive(KEEP_ALIVE).set_max_packet_size(LARGEST_PACKET, LARGEST_PACKET);
        if let Some((user, password)) = &self.credentials {
            options.set_credentials(user, password);
        }
        if let Some(tls) = &self.tls {
            options
                .set_transport(Transport::tls_with_config(TlsConfiguration::Rustls(tls.clone())));
        }
        if let Some(will) = will {
            options.set_last_will(will);
        }
        let (client, mut events) = AsyncClient::new(options, MOST_REQUESTS);
        let mut network = NetworkOptions::new();
        // Otherwise a small message may wait 40 ms for the answer to the one before.
        network.set_tcp_nodelay(true);
        events.set_network_options(network);
        (client, events)
    }

    pub fn complain(&self, run: &Run, cause: impl std::fmt::Display) {
        run.alarm(
            ALARM,
            format!("the broker at {}:{} cannot be used: {cause}", self.host, self.port),
        );
    }
}

/// Whether `list`, of `HOST` or `HOST:PORT` between commas, holds this broker.
fn is_listed(list: &str, host: &str, port: u16) -> bool {
    let mut listed = list.split(',').filter_map(|it| address::host_and_port(it.trim(), Some(port)));
    listed.any(|(name, at)| name.eq_ignore_ascii_case(host) && at == port)
}

/// Does network work on a thread of its own.
pub fn spawn(work: impl Future<Output = ()> + Send + 'static) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    thread::Builder::new().name("network".into()).spawn(move || runtime.block_on(work)).map(drop)
}

/// Trusts the authority that the environment names, or else those of the system.
#[expect(deprecated, reason = "the other provider needs cmake, and a far longer build")]
fn tls() -> Result<ClientConfig, String> {
    let certificates = match env::var(AUTHORITY) {
        Ok(path) => CertificateDer::pem_file_iter(&path)
            .and_then(Iterator::collect)
            .map_err(|error| format!("cannot read {path}: {error}"))?,
        Err(_) => rustls_native_certs::load_native_certs().certs,
    };
    let mut roots = RootCertStore::empty();
    if roots.add_parsable_certificates(certificates).0 == 0 {
        return Err("there is no certificate to trust".into());
    }
    let builder =
        ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let builder =
        builder.with_safe_default_protocol_versions().map_err(|error| error.to_string())?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}
