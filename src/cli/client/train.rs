//! `trmv train`

use super::goal::finite;
use super::job::JobArgs;
use super::service::{Service, ServiceArgs};
use super::training_data::DataArgs;
use crate::cli::Failure;

#[derive(clap::Args)]
#[command(
    mut_arg("response", |arg| arg.required_unless_present("arrays")),
    after_help = "Example:\n  trmv train overlay --response overlay.csv --input settings.csv \\\n    \
    --sample lot,wafer --site X,Y --values dx,dy --group lot --time time --context tool,chuck"
)]
pub(in crate::cli) struct TrainArgs {
    /// The model's name. Training adds a version to it.
    model: String,
    /// Send the latest samples to the model's log in place of the fit, for a back-test: a count, or a share below 1.
    #[arg(long, value_name = "COUNT|SHARE", value_parser = finite)]
    hold_out: Option<f64>,
    #[command(flatten)]
    job: JobArgs,
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    service: ServiceArgs,
}

pub(super) fn train(args: &TrainArgs) -> Result<(), Failure> {
    let service = Service::new(&args.service)?;
    args.job.run(&service, &args.model, args.data.job(&service, &args.model, args.hold_out)?)
}
