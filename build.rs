//! Generates the gRPC code from `proto/`. `protox` parses the files, so no `protoc` is needed.

use std::{env, error::Error, fs, io, path::PathBuf};

use prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    println!("cargo::rerun-if-changed=src/api/health.proto");

    let mut files = fs::read_dir("proto/referrald/v1")?
        .map(|entry| entry.map(|entry| entry.path()))
        .collect::<Result<Vec<_>, _>>()?;
    files.retain(|file| file.extension().is_some_and(|ending| ending == "proto"));
    files.sort();

    let out_dir = PathBuf::from(env::var("OUT_DIR")?);
    // For `referrald proto`: a Rust list of each file's name and text.
    let sources = files
        .iter()
        .map(|file| Ok((file.file_name().unwrap_or_default(), fs::read_to_string(file)?)));
    fs::write(
        out_dir.join("sources.rs"),
        format!("&{:?}", sources.collect::<io::Result<Vec<_>>>()?),
    )?;

    let descriptors = protox::compile(files, ["proto"])?;
    fs::write(out_dir.join("descriptors.bin"), descriptors.encode_to_vec())?;

    tonic_prost_build::configure()
        .enum_attribute(".", "#[non_exhaustive]")
        .compile_fds(descriptors)?;

    let health = protox::compile(["src/api/health.proto"], ["src/api"])?;
    fs::write(out_dir.join("health.bin"), health.encode_to_vec())?;
    tonic_prost_build::configure().build_client(false).compile_fds(health)?;
    Ok(())
}
