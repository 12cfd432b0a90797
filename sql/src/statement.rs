//! What a query may be: one statement that only reads, and that is small enough to plan.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{ScalarValue, plan_err};
use datafusion::error::DataFusionError;
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::prelude::{SQLOptions, SessionConfig, SessionContext};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{Query, Statement as Sql, Visit, Visitor, visit_relations};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};

use crate::{Error, with_hint, wrong_query};

/// `SHOW TABLES`, without DataFusion's own.
const STORED_TABLES: &str = "SELECT table_name FROM information_schema.tables \
                             WHERE table_schema = 'public' ORDER BY table_name";
/// The parser limits brackets, but a chain such as `a + b + …` is as deep as it is long.
const MOST_TOKENS: usize = 2000;
/// Enough for such a chain.
pub const STACK_BYTES: usize = 32 << 20;

/// Each use of a subquery counts, so a chain of them that each use the last twice soon has more.
const MOST_STEPS: usize = 1000;
/// Constants are worked out while a query is planned, outside its pool of memory.
const MOST_PADDING: i64 = 10_000;
/// What is too large in a way that those limits miss is given up after this long.
const PLANNING_TIME: Duration = Duration::from_secs(20);

/// A session whose queries hold at most `memory` bytes, and sort more on disk if they `may_spill`.
pub fn session(
    config: SessionConfig,
    memory: usize,
    may_spill: bool,
) -> Result<SessionContext, Error> {
    let mode = if may_spill { DiskManagerMode::OsTmpDirectory } else { DiskManagerMode::Disabled };
    let runtime = RuntimeEnvBuilder::new()
        .with_memory_limit(memory, 1.0)
        .with_disk_manager_builder(DiskManagerBuilder::default().with_mode(mode));
    Ok(SessionContext::new_with_config_rt(config, Arc::new(runtime.build().map_err(wrong_query)?)))
}

/// The plan of a statement that only reads, once it is known to take a bounded time to optimise.
pub fn vetted(
    context: &SessionContext,
    statement: Statement,
    sql: &str,
) -> Result<LogicalPlan, Error> {
    let mut inner = &statement;
    while let Statement::Explain(explained) = inner {
        inner = &explained.statement;
    }
    if matches!(inner, Statement::Statement(own) if own.visit(&mut Scans::default()).is_break()) {
        let cause = format!("with each use of a subquery it reads over {MOST_STEPS} tables");
        return Err(Error::WrongCall(format!("{cause}; split it")));
    }
    let (state, (done, answer)) = (context.state(), mpsc::channel());
    let vet = move || {
        let plan = futures::executor::block_on(state.statement_to_plan(statement))?;
        check_size(&plan)?;
        read_only().verify_plan(&plan)?;
        state.optimize(&plan).map(|_| plan)
    };
    // The thread cannot be stopped, but the refusal ends the program.
    let thread =
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || done.send(vet()).ok());
    thread.map_err(|error| Error::Failed(format!("cannot start a thread: {error}")))?;
    let too_slow = |_| Error::WrongCall("the query is too intricate to plan; split it".into());
    answer.recv_timeout(PLANNING_TIME).map_err(too_slow)?.map_err(|error| with_hint(error, sql))
}

/// How many tables each named subquery reads. They are counted before there is a plan, since
/// planning copies a subquery for each use.
#[derive(Default)]
struct Scans(HashMap<String, usize>);

impl Visitor for Scans {
    type Break = ();

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<()> {
        for named in query.with.iter().flat_map(|with| &with.cte_tables) {
            let mut scans = 0;
            visit_relations(&named.query, |table| {
                let name = table.to_string().replace('"', "").to_lowercase();
                scans += self.0.get(&name).unwrap_or(&1);
                if scans > MOST_STEPS { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })?;
            self.0.insert(named.alias.name.value.to_lowercase(), scans.max(1));
        }
        ControlFlow::Continue(())
    }
}

fn check_size(plan: &LogicalPlan) -> Result<TreeNodeRecursion, DataFusionError> {
    let pads_too_far = |expression: &Expr| {
        let Expr::ScalarFunction(call) = expression else { return Ok(false) };
        let is_short = |length: &Expr| match length {
            Expr::Literal(ScalarValue::Int64(length), _) => *length <= Some(MOST_PADDING),
            other => other.any_column_refs(),
        };
        Ok(["lpad", "rpad"].contains(&call.name()) && !call.args.get(1).is_none_or(is_short))
    };
    let mut steps = 0;
    plan.apply_with_subqueries(|step| {
        steps += 1;
        if steps > MOST_STEPS {
            return plan_err!(
                "with each use of a subquery it has over {MOST_STEPS} steps; split it"
            );
        }
        step.apply_expressions(|expression| match expression.exists(pads_too_far)? {
            true => {
                plan_err!("a text is padded to a plain number of at most {MOST_PADDING} characters")
            }
            false => Ok(TreeNodeRecursion::Continue),
        })
    })
}

/// Does `work` on a stack that no query can overflow.
pub fn with_room<T: Send>(work: impl FnOnce() -> Result<T, Error> + Send) -> Result<T, Error> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let thread = thread.map_err(|it| Error::Failed(format!("cannot start a thread: {it}")))?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// The items of a list lie side by side, and do not count.
fn check_length(sql: &str) -> Result<(), Error> {
    let mut tokens = Tokenizer::new(&GenericDialect, sql).tokenize().unwrap_or_default();
    tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
    if tokens.windows(2).filter(|pair| !pair.contains(&Token::Comma)).count() < MOST_TOKENS {
        return Ok(());
    }
    Err(Error::WrongCall(format!(
        "the query has more than {MOST_TOKENS} words and signs; split it"
    )))
}

pub fn read_only() -> SQLOptions {
    SQLOptions::new().with_allow_ddl(false).with_allow_dml(false).with_allow_statements(false)
}

/// This refuses a write in plain words; [`SQLOptions`] is what forbids it, however it is nested.
pub fn parse(context: &SessionContext, sql: &str) -> Result<Statement, Error> {
    check_length(sql)?;
    let state = context.state();
    let dialect = &state.config().options().sql_parser.dialect;
    let statement = state.sql_to_statement(sql, dialect).map_err(wrong_query)?;
    match &statement {
        Statement::Explain(_) => return Ok(statement),
        Statement::Statement(inner) => match **inner {
            Sql::Query(_) | Sql::ExplainTable { .. } | Sql::ShowFunctions { .. } => {
                return Ok(statement);
            }
            Sql::ShowTables { .. } => return parse(context, STORED_TABLES),
            _ => {}
        },
        _ => {}
    }
    Err(Error::WrongCall("a run can only be read: write SELECT, DESCRIBE or SHOW TABLES".into()))
}
