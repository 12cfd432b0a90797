//! The processes that work for `pipe view`. `view::job` reads what they write.

mod edge;

use std::io::{self, Write};
use std::path::PathBuf;

use arrow_array::RecordBatch;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::ArrowError;
use thermopipe_nodes::Registry;
use thermopipe_nodes::formats::fence;
use thermopipe_sql::Database;

use super::{Failure, child, run, sql};
use crate::store::tables_in;
use crate::view::MOST_ROWS;

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// The folders that may be read
    #[arg(long, required = true)]
    within: Vec<PathBuf>,
    #[command(subcommand)]
    work: Work,
}

#[derive(Debug, clap::Subcommand)]
enum Work {
    /// A run that tells its progress, and stops when its standard input closes
    Run(run::Arguments),
    /// What flows on one edge
    Edge(edge::Arguments),
    /// The first rows of a query's answer
    Query {
        #[arg(long)]
        parent: u32,
        runs: PathBuf,
        query: String,
    },
}

pub fn run(arguments: Arguments, registry: &Registry) -> Result<(), Failure> {
    fence::confine(&arguments.within).map_err(Failure::failed)?;
    match arguments.work {
        Work::Run(mut arguments) => {
            arguments.is_watched = true;
            run::run(&arguments, registry)
        }
        Work::Edge(arguments) => edge::run(arguments, registry),
        Work::Query { parent, runs, query } => {
            child::end_with(parent);
            first_rows(runs, &query)
        }
    }
}

fn first_rows(runs: PathBuf, query: &str) -> Result<(), Failure> {
    fence::admit(&runs).map_err(Failure::wrong_call)?;
    let database = Database {
        stored: tables_in(&[runs]).map_err(Failure::wrong_call)?,
        own: Default::default(),
    };
    let answer = database.query(query, crate::memory::ROOM.share(4)).map_err(sql::failure)?;
    let mut stream = Stream::default();
    stream.write(&RecordBatch::new_empty(answer.schema())).map_err(Failure::failed)?;
    // One row more than is shown tells that there are more.
    let mut left = MOST_ROWS + 1;
    for batch in answer {
        let batch = batch.map_err(sql::failure)?;
        let wanted = batch.slice(0, batch.num_rows().min(left));
        stream.write(&wanted).map_err(Failure::failed)?;
        left -= wanted.num_rows();
        if left == 0 {
            break;
        }
    }
    Ok(())
}

/// Batches on standard output, with the columns of the first.
#[derive(Default)]
struct Stream(Option<StreamWriter<io::BufWriter<io::Stdout>>>);

impl Stream {
    fn write(&mut self, batch: &RecordBatch) -> Result<(), ArrowError> {
        let writer = match &mut self.0 {
            Some(writer) => writer,
            unbegun => {
                unbegun.insert(StreamWriter::try_new_buffered(io::stdout(), &batch.schema())?)
            }
        };
        writer.write(batch)?;
        Ok(writer.get_mut().flush()?)
    }
}
