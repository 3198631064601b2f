//! Tests of the real binary, over HTTP, on a real database.
//!
//! That is a SQLite file, unless `TRMV_TEST_POSTGRES` holds the URL of a PostgreSQL server.

mod cli;
mod codec;
mod documents;
mod middleware;
mod routes;
mod store;
mod support;
