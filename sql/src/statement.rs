//! What a query may be: one statement that only reads, and that is small enough to plan.

use datafusion::prelude::{SQLOptions, SessionContext};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::Statement as Sql;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};

use crate::{Error, wrong_query};

/// `SHOW TABLES`, without DataFusion's own.
const STORED_TABLES: &str = "SELECT table_name FROM information_schema.tables \
                             WHERE table_schema = 'public' ORDER BY table_name";
/// The parser limits brackets, but a chain such as `a + b + …` is as deep as it is long.
const MOST_TOKENS: usize = 2000;
/// Enough for such a chain.
pub const STACK_BYTES: usize = 32 << 20;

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
