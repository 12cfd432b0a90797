//! Addresses in files need leave, and credentials go only to a host that the user has named.

use std::io::{ErrorKind, Read};
use std::net::TcpListener;
use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::support::Sandbox;

const FLAG: &str = "--allow-network";
const SECRET: &str = "open-sesame";
/// It publishes a table to the parameter `to`.
const SENDER: &str = "version: 1
params: {to: {default: null}}
nodes:
  rows: {type: table-source, path: mine.csv}
  away: {type: mqtt, input: rows, publish: $to}
store: {rows: rows}
";

/// A port that only notes who calls.
struct Peer(TcpListener);

impl Peer {
    fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    fn address(&self) -> String {
        self.0.local_addr().unwrap().to_string()
    }

    fn topic(&self) -> String {
        format!("mqtt://{}/t", self.address())
    }

    #[track_caller]
    fn assert_uncalled(&self) {
        assert_eq!(self.0.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
    }
}

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("mine.csv", "time_s,a\n0,1\n1,2\n2,3\n").write("open.yaml", SENDER);
    sandbox
}

fn with_default(address: &str) -> String {
    SENDER.replace("null", &format!("'{address}'"))
}

/// What `pipe` first says to `peer`, with credentials in its environment. The run then ends.
fn greeting(sandbox: &Sandbox, peer: &Peer, words: &[&str], hosts: &str) -> String {
    let mut command = sandbox.command(words);
    command.envs([("PIPE_MQTT_USER", "me"), ("PIPE_MQTT_PASSWORD", SECRET)]);
    command.env("PIPE_MQTT_HOST", hosts).stdout(Stdio::null());
    let (mut child, began) = (command.spawn().unwrap(), Instant::now());
    let mut call = peer.0.accept();
    while call.is_err() && began.elapsed() < Duration::from_secs(30) {
        std::thread::sleep(Duration::from_millis(10));
        call = peer.0.accept();
    }
    let said = call.and_then(|(mut stream, _)| {
        // MQTT's second byte is the length of a short packet.
        let mut head = [0; 2];
        stream.set_nonblocking(false)?;
        stream.read_exact(&mut head)?;
        let mut packet = vec![0; head[1].into()];
        stream.read_exact(&mut packet).map(|()| packet)
    });
    child.wait().unwrap();
    String::from_utf8_lossy(&said.unwrap()).into_owned()
}

#[test]
fn every_kind_of_address_in_a_file_is_listed_and_none_is_used() {
    let (sandbox, peer) = (sandbox(), Peer::new());
    let (address, topic) = (peer.address(), peer.topic());
    let (camera, own) = (format!("tcp://{address}"), format!("listen://{address}"));
    for (field, value) in [
        ("input", &camera),
        ("input", &own),
        ("encoder", &camera),
        ("mqtt", &topic),
        ("controller", &topic),
        ("modbus", &address),
    ] {
        let input = if field == "input" { "" } else { "input: '-'," };
        let line = format!(
            "version: 1
nodes:
  line: {{type: pipeline, file: line, {input} {field}: '{value}', shape: [48, 96], pixel: 100um,
    speed: 10mm/s, nominal: 0.5mm2/s, tolerance: 2%}}
store: {{results: line.results}}"
        );
        sandbox.write("sent.yaml", line);
        for words in [&["run", "sent.yaml"][..], &["run", "sent.yaml", "--resume", "--out", "run"]]
        {
            sandbox.pipe(words).exits(2).says(value).says(FLAG);
        }
        sandbox.pipe(&["check", "sent.yaml"]).exits(0).says(value).says(FLAG);
    }
    // The shape is impossible, so that no camera would be sought even if the address were let by.
    let camera = "{type: source, path: 'aravis://127.0.0.1', shape: [0, 0]}";
    sandbox.write("sent.yaml", format!("version: 1\nnodes: {{camera: {camera}}}"));
    sandbox.pipe(&["run", "sent.yaml"]).exits(2).says("aravis://127.0.0.1").says(FLAG);
    peer.assert_uncalled();
    assert!(!sandbox.path("run").exists() && !sandbox.path("runs").exists());
}

#[test]
fn an_address_needs_leave_wherever_a_file_holds_it() {
    let (sandbox, peer) = (sandbox(), Peer::new());
    let topic = peer.topic();
    let case = format!("tests: {{a: {{set: {{to: '{topic}'}}, expect: {{query: SELECT true}}}}}}");
    sandbox
        .write("default.yaml", with_default(&topic))
        .write("example.yaml", format!("{SENDER}example: {{to: '{topic}'}}"))
        .write("outer.yaml", "version: 1\nnodes: {a: {type: pipeline, file: default.yaml}}")
        .write("case.yaml", format!("{SENDER}{case}"))
        .write("first.csv", format!("name,to\na,{topic}\n"))
        .write("later.csv", format!("name,to\na,null\nb,{topic}\n"));
    for file in ["default.yaml", "example.yaml", "outer.yaml"] {
        sandbox.pipe(&["run", file]).exits(2).says(&topic).says(FLAG);
    }
    let tested = sandbox.pipe(&["test", "case.yaml"]).exits(1);
    assert!(tested.stdout.contains(&topic) && tested.stdout.contains(FLAG), "{tested:?}");
    for (table, status) in [("first.csv", 2), ("later.csv", 1)] {
        let words = ["batch", "open.yaml", "--table", table, "--out", "all", "--no-report"];
        sandbox.pipe(&words).exits(status).says(&topic).says(FLAG);
    }
    peer.assert_uncalled();

    let words = ["batch", "open.yaml", "--table", "first.csv", "--out", "all", FLAG];
    assert!(!greeting(&sandbox, &peer, &words, "").contains(SECRET));
}

#[test]
fn a_test_may_use_its_address_with_leave() {
    let (sandbox, peer) = (sandbox(), Peer::new());
    let case = "tests: {a: {expect: {query: SELECT true}}}";
    sandbox.write("case.yaml", with_default(&peer.topic()) + case);
    assert!(greeting(&sandbox, &peer, &["test", "case.yaml", FLAG], "").contains("MQTT"));
}

#[test]
fn a_typed_address_needs_no_leave_until_it_is_repeated_from_the_runs_file() {
    let (sandbox, peer) = (sandbox(), Peer::new());
    let outer = "version: 1\nparams: {where: {}}\n\
                 nodes: {a: {type: pipeline, file: open.yaml, to: $where}}\nstore: {rows: a}";
    sandbox.write("outer.yaml", outer);
    let words = ["run", "outer.yaml", "--out", "run", &format!("--set=where={}", peer.topic())];
    assert!(greeting(&sandbox, &peer, &words, "").contains(SECRET));

    while peer.0.accept().is_ok() {}
    sandbox.pipe(&["rerun", "run"]).exits(2).says(&peer.topic()).says(FLAG);
    peer.assert_uncalled();
}

#[test]
fn a_broker_in_a_file_gets_the_credentials_only_if_the_environment_names_it() {
    for (hosts, is_named) in
        [("", false), ("127.0.0.2, 127.0.0.1:1", false), ("127.0.0.2, 127.0.0.1", true)]
    {
        let (sandbox, peer) = (sandbox(), Peer::new());
        sandbox.write("sent.yaml", with_default(&peer.topic()));
        let said = greeting(&sandbox, &peer, &["run", "sent.yaml", FLAG], hosts);
        assert!(said.contains("MQTT") && said.contains(SECRET) == is_named, "{hosts}: {said:?}");
    }
}
