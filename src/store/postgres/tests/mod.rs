use std::net::Ipv4Addr;

use sqlx::ConnectOptions;
use tokio::net::TcpListener;

use super::tunnel::*;
use crate::store::postgres::Server;

#[tokio::test]
async fn only_a_connection_with_the_token_is_carried_and_the_token_is_not() {
    let server = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let address = server.local_addr().unwrap();
    let url = format!("postgres://me@{address}/db?sslmode=allow&application_name=ours");
    let (options, _tunnel) = Server::parse(&url).unwrap().route().await.unwrap();
    let stranger = options.clone().application_name(&"0".repeat(40));
    assert!(matches!(stranger.connect().await, Err(sqlx::Error::Io(_))));
    tokio::spawn(async move { options.connect().await });
    let startup = read_message(&mut server.accept().await.unwrap().0).await.unwrap();
    assert!(end_of(b"\0application_name\0ours\0", &startup).is_some());
}
