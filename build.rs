//! The binary embeds two folders, and their macros cannot tell Cargo of a file that is added.

fn main() {
    println!("cargo::rerun-if-changed=dashboard/site");
    println!("cargo::rerun-if-changed=migrations");
}
