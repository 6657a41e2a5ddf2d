//! The HTTP server, with clients that are slow, large or wrong.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::following;
use crate::support::daemon::Daemon;

fn answer(daemon: &Daemon, request: &[u8]) -> String {
    let (mut stream, mut answer) = (TcpStream::connect(daemon.address()).unwrap(), Vec::new());
    // The server may hang up before it has read it all.
    let _ = stream.write_all(request);
    let _ = stream.read_to_end(&mut answer);
    String::from_utf8_lossy(&answer).into_owned()
}

#[test]
fn routes_are_read_only() {
    let folder = following("type T = int", "");
    let daemon = Daemon::start(&folder);
    assert!(
        answer(&daemon, b"POST /api/status HTTP/1.1\r\nHost: x\r\nContent-Length: 9999999999\r\n\r\n")
            .starts_with("HTTP/1.1 405")
    );
    assert_eq!(daemon.get("/../typeweir.yaml").0, 404);
    assert!(
        answer(&daemon, b"HEAD / HTTP/1.1\r\nHost: x\r\n\r\n")
            .contains("content-security-policy: default-src 'none'")
    );
}

#[test]
fn slow_and_oversized_requests_keep_no_probe_out() {
    let folder = following("type T = int", "");
    let daemon = Daemon::start(&folder);
    let begin = |_| {
        let mut stream = TcpStream::connect(daemon.address()).unwrap();
        stream.write_all(b"GET /metrics HTTP/1.1\r\nHost").unwrap();
        stream
    };
    let mut slow: Vec<_> = (0..400).map(begin).collect();
    let huge = answer(&daemon, format!("GET / HTTP/1.1\r\nX: {}\r\n\r\n", "x".repeat(5_000_000)).as_bytes());
    assert!(huge.is_empty() || huge.starts_with("HTTP/1.1 431"), "{huge}");
    assert_eq!(daemon.get("/healthz"), (200, "ok\n".into()));
    // Even the last of them is hung up on in the end.
    assert_eq!(slow[399].read(&mut [0; 16]).unwrap_or(0), 0);
}

#[test]
fn an_address_in_use_is_named() {
    let folder = following("type T = int", "");
    let daemon = Daemon::start(&folder);
    let other = following("type T = int", "");
    other.write("typeweir.yaml", other.read("typeweir.yaml").replace("127.0.0.1:0", &daemon.address()));
    let ran = other.typeweir("run -c typeweir.yaml", "");
    assert!(
        ran.status == Some(2) && ran.stderr.contains(&format!("cannot listen on {}", daemon.address())),
        "{ran:?}"
    );
}
