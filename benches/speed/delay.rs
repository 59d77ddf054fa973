//! A forwarder that puts PostgreSQL a network away. It has threads of its own, whose sleep is finer than tokio's.

use std::{
    io::{self, Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    thread,
    time::Duration,
};

/// The URL to use in its place, if `DELAY_MS` is set.
pub fn in_front_of(url: &str) -> Option<String> {
    let delay = Duration::from_millis(std::env::var("DELAY_MS").ok()?.parse().unwrap());
    let (mut url, listener) =
        (url::Url::parse(url).unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
    let database = url.socket_addrs(|| Some(5432)).unwrap();
    url.set_host(Some("127.0.0.1")).unwrap();
    url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let server = TcpStream::connect(&database[..]).unwrap();
            let back = (server.try_clone().unwrap(), client.try_clone().unwrap());
            thread::spawn(move || pass(client, server, delay));
            thread::spawn(move || pass(back.0, back.1, Duration::ZERO));
        }
    });
    Some(url.into())
}

fn pass(mut from: TcpStream, mut to: TcpStream, delay: Duration) -> io::Result<()> {
    to.set_nodelay(true)?;
    let mut bytes = vec![0; 1 << 20];
    while let Ok(count @ 1..) = from.read(&mut bytes) {
        thread::sleep(delay);
        to.write_all(&bytes[..count])?;
    }
    to.shutdown(Shutdown::Both)
}
