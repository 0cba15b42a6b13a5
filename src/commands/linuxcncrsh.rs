//! `kerf linuxcncrsh`: the text protocol of LinuxCNC's program of that name.

use crate::connection::Target;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    options: kerf_linuxcncrsh::Options,
}

pub async fn run(Args { target, options }: Args) -> anyhow::Result<()> {
    let stop = crate::os::stop_requested(false)?;
    let connect = async { Ok(target.connect().await?.into_bus()) };
    kerf_linuxcncrsh::serve(options, connect, stop).await
}
