//! Peers that ask for too much are refused, under a cap on memory, and the line goes on.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};

use super::{Running, connect, free_port, http};
use crate::support::Sandbox;

/// A line that waits for its camera.
fn start(sandbox: &Sandbox, words: &[&str]) -> Running {
    let line = sandbox.line_command(&[&["input=listen://0", "shape=[48, 96]"], words].concat());
    let arguments: Vec<&str> = line.get_args().filter_map(|it| it.to_str()).collect();
    Running::start(&mut sandbox.capped(300, &arguments))
}

fn ask_modbus(stream: &mut TcpStream, count: u8) -> [u8; 2] {
    stream.write_all(&[0, 1, 0, 0, 0, 6, 1, 4, 0, 0, 0, count]).unwrap();
    let mut head = [0; 6];
    stream.read_exact(&mut head).unwrap();
    let mut body = vec![0; head[5].into()];
    stream.read_exact(&mut body).unwrap();
    [body[1], body[2]]
}

fn is_closed(stream: &mut TcpStream) -> bool {
    stream.set_read_timeout(Some(std::time::Duration::from_secs(120))).unwrap();
    stream.read(&mut [0]).map_or_else(|it| it.kind() == ErrorKind::ConnectionReset, |n| n == 0)
}

#[test]
fn the_servers_bound_each_request_and_their_connections() {
    let (sandbox, web, plc) = (Sandbox::new(), free_port(), free_port());
    let _pipe = start(&sandbox, &[&format!("--serve={web}"), &format!("modbus={plc}")]);
    assert!(http(web, "GET /", &"A: b\r\n".repeat(101)).contains(" 431 "));
    let mut endless = connect(web);
    endless.write_all(b"GET / HTTP/1.1\r\nA: ").unwrap();
    assert!((0..1000).any(|_| endless.write_all(&[b'b'; 1 << 20]).is_err()));
    let mut stream = connect(plc);
    for (count, answer) in [(0, [0x84, 3]), (126, [0x84, 3]), (53, [0x84, 2]), (16, [4, 32])] {
        assert_eq!(ask_modbus(&mut stream, count), answer, "{count}");
    }
    for port in [web, plc] {
        let mut idle: Vec<TcpStream> = (0..40).map(|_| connect(port)).collect();
        assert!(idle[..8].iter_mut().all(is_closed));
    }
    assert!(http(web, "GET /metrics", "").contains(" 200 "));
    assert_eq!(ask_modbus(&mut connect(plc), 1), [4, 2]);
}

#[test]
fn an_arrow_message_that_is_too_large_is_passed_over() {
    let (sandbox, port) = (Sandbox::new(), free_port());
    let _pipe = start(&sandbox, &[&format!("input=listen://{port}")]);
    let mut stream = super::live::arrow(&[0; 48 * 96 * 2], 48, 0);
    // The batch's metadata states the length of its body, which ends before the stream's last mark.
    let length = |at: usize| u32::from_le_bytes(stream[at + 4..][..4].try_into().unwrap()) as usize;
    let batch = 8 + length(0);
    let body = (stream.len() - 8 - (batch + 8 + length(batch))) as u64;
    let stated = stream[batch..].windows(8).position(|it| it == body.to_le_bytes()).unwrap();
    stream[batch + stated..][..8].copy_from_slice(&(1_u64 << 40).to_le_bytes());
    connect(port).write_all(&stream).unwrap();
    sandbox.await_rows("SELECT * FROM events WHERE message LIKE '%larger than 256 MiB%'");
}

#[test]
fn a_brokers_long_messages_are_alarms_and_the_client_id_suits_any_broker() {
    let (sandbox, broker) = (Sandbox::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let _pipe =
        start(&sandbox, &[&format!("controller=mqtt://{}/t", broker.local_addr().unwrap())]);
    let mut ids = Vec::new();
    // The remaining length of a PUBLISH, in groups of seven bits: 256 MiB, and 8 KiB.
    for (length, said) in
        [(&[0xff, 0xff, 0xff, 0x7f][..], "size limit"), (&[0x80, 0x40], "4096 bytes")]
    {
        let mut client = broker.accept().unwrap().0;
        let mut connect = [0; 14 + 23];
        client.read_exact(&mut connect).unwrap();
        assert!(connect[13] == 23 && connect[14..].iter().all(u8::is_ascii_alphanumeric));
        ids.push(connect);
        let packets = [&[0x20, 2, 0, 0, 0x30], length, &[0, 1, b't'], &[b' '; 8189]];
        client.write_all(&packets.concat()).unwrap();
        sandbox.await_rows(&format!(
            "SELECT * FROM events WHERE level = 'alarm' AND message LIKE '%{said}%'"
        ));
    }
    assert_eq!(ids[0], ids[1]);
}
