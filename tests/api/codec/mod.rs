//! Files in and out.

mod files;
mod readings;
