//! Follows rows through a query, so that a doubt about one reaches all that is computed from it.
//!
//! Each row of a table has a set of marks, as the bits of a number. The plan is rewritten to carry
//! that number in a last column: a join unites the marks of its two rows, and a group those of all.

use std::sync::Arc;

use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Column, not_impl_err};
use datafusion::error::Result;
use datafusion::functions_aggregate::bit_and_or_xor::{bit_or, bit_or_udaf};
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::{
    Distinct, Expr, LogicalPlan, LogicalPlanBuilder, TableSource, bitwise_or, lit, when,
};

/// A table with its marks in a last column of the given name, if it has any.
pub type Marked<'a> = &'a dyn Fn(&str, &str) -> Result<Option<Arc<dyn TableSource>>>;

pub struct Tracer<'a> {
    marked: Marked<'a>,
    names: usize,
}

fn columns_of(plan: &LogicalPlan) -> Vec<Expr> {
    plan.schema().columns().into_iter().map(Expr::Column).collect()
}

fn column(name: &str) -> Expr {
    Expr::Column(Column::new_unqualified(name))
}

/// The marks of a row, which an outer join or an empty group may have left null.
fn or_none(marks: Expr) -> Result<Expr> {
    when(marks.clone().is_null(), lit(0_u64)).otherwise(marks)
}

impl<'a> Tracer<'a> {
    pub fn new(marked: Marked<'a>) -> Self {
        Self { marked, names: 0 }
    }

    fn name(&mut self) -> String {
        self.names += 1;
        format!("marks {}", self.names)
    }

    /// The same plan with one more column, and that column. A step that cannot be followed fails.
    pub fn trace(&mut self, plan: &LogicalPlan) -> Result<(LogicalPlan, Expr)> {
        let traced = plan.inputs().into_iter().map(|input| self.trace(input));
        let (inputs, marks): (Vec<_>, Vec<_>) =
            traced.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let (name, build) = (self.name(), LogicalPlanBuilder::from);
        let (step, marks) = match plan {
            LogicalPlan::TableScan(scan) => match (self.marked)(scan.table_name.table(), &name)? {
                Some(table) => {
                    (LogicalPlanBuilder::scan(scan.table_name.clone(), table, None)?, column(&name))
                }
                None => (build(plan.clone()), lit(0_u64)),
            },
            LogicalPlan::Values(_) | LogicalPlan::EmptyRelation(_) => {
                (build(plan.clone()), lit(0_u64))
            }
            LogicalPlan::Projection(projection) => {
                let is_subquery = |part: &Expr| Ok(matches!(part, Expr::ScalarSubquery(_)));
                let uses_all =
                    projection.expr.iter().any(|it| it.exists(is_subquery).unwrap_or(true));
                let values = projection.expr.iter().cloned().chain(marks.clone());
                let own = if uses_all { lit(u64::MAX) } else { marks[0].clone() };
                (build(inputs[0].clone()).project(values)?, own)
            }
            LogicalPlan::Aggregate(groups) => {
                let values =
                    groups.aggr_expr.iter().cloned().chain([bit_or(marks[0].clone()).alias(&name)]);
                let step = build(inputs[0].clone()).aggregate(groups.group_expr.clone(), values)?;
                (step, or_none(column(&name))?)
            }
            LogicalPlan::Distinct(Distinct::All(_)) => {
                let united = bit_or(marks[0].clone()).alias(&name);
                (build(inputs[0].clone()).aggregate(columns_of(plan), [united])?, column(&name))
            }
            LogicalPlan::Window(window) => {
                let of_all = Expr::from(WindowFunction::new(bit_or_udaf(), marks)).alias(&name);
                let step = build(inputs[0].clone()).window(window.window_expr.clone())?;
                (step.window([of_all])?, column(&name))
            }
            LogicalPlan::Union(_) => {
                let first = build(inputs[0].clone());
                (
                    inputs[1..].iter().cloned().try_fold(first, LogicalPlanBuilder::union)?,
                    marks[0].clone(),
                )
            }
            LogicalPlan::Filter(_)
            | LogicalPlan::Sort(_)
            | LogicalPlan::Limit(_)
            | LogicalPlan::SubqueryAlias(_)
            | LogicalPlan::Join(_) => {
                let step = plan.with_new_exprs(plan.expressions(), inputs)?;
                // A semi join keeps the columns of one side only.
                let is_kept =
                    |own: &Expr| own.try_as_col().is_some_and(|it| step.schema().has_column(it));
                let kept =
                    marks.into_iter().filter(is_kept).map(or_none).collect::<Result<Vec<_>>>()?;
                (build(step), kept.into_iter().reduce(bitwise_or).unwrap_or(lit(u64::MAX)))
            }
            _ => return not_impl_err!("following rows through {}", plan.display()),
        };
        let name = self.name();
        let values = columns_of(plan).into_iter().chain([marks.alias(&name)]);
        Ok((step.project(values)?.build()?, column(&name)))
    }
}
