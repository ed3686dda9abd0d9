//! What a format says of its columns, and how the user's picks overrule that.

use super::heading::Heading;
use super::layout::Layout;

pub struct Statement {
    /// It leaves out whatever the format does not settle.
    pub layout: Layout,
    /// Why there are no coordinates or no field, and what to pick. It is shown only if the picks do not make up for it.
    pub lack: String,
}

/// For each of the `picked` columns, which must be among `from`, the one at the same place of `to`.
fn partners(picked: &[usize], from: &[usize], to: &[usize]) -> Option<Vec<usize>> {
    let partner = |column: &usize| to.get(from.iter().position(|other| other == column)?).copied();
    picked.iter().map(partner).collect::<Option<Vec<usize>>>().filter(|partners| !partners.is_empty())
}

impl Statement {
    pub fn with(self, heading: &Heading, picks: &Layout) -> Result<Layout, String> {
        let (stated, taken) = (self.layout, picks.columns());
        let is_free = |column: &usize| !taken.contains(column);
        let mut layout = Layout {
            points: picks.points.clone(),
            vectors: picks.vectors.clone(),
            energy: picks.energy.or(stated.energy.filter(is_free)),
            time: picks.time.or(stated.time.filter(is_free)),
            track: picks.track.or(stated.track.filter(is_free)),
            snapshot: stated.snapshot.filter(is_free),
            across: stated
                .across
                .filter(|column| is_free(column) && picks.vectors.iter().all(|i| stated.vectors.contains(i))),
            points_only: picks.points_only,
            ..stated.clone()
        };
        layout.flags.retain(|(column, _)| is_free(column));
        layout.constant.retain(|column| picks.points.is_empty() && is_free(column));
        if picks.points.is_empty() {
            let all = || stated.points.iter().copied().filter(is_free).collect();
            layout.points = partners(&picks.vectors, &stated.vectors, &stated.points).unwrap_or_else(all);
            if picks.points_only {
                layout.points.append(&mut layout.constant);
            } else if (1..layout.points.len()).contains(&picks.vectors.len()) {
                layout.constant.extend(layout.points.split_off(picks.vectors.len()));
            }
        }
        // A gradient belongs to its own energy.
        let is_other_energy = stated.is_gradient && layout.energy != stated.energy;
        if picks.vectors.is_empty() && picks.time.is_none() && !picks.points_only && !is_other_energy {
            let vectors = partners(&layout.points, &stated.points, &stated.vectors);
            layout.vectors = vectors.filter(|vectors| vectors.iter().all(is_free)).unwrap_or_default();
        }
        layout.is_gradient &= !is_other_energy && layout.vectors.iter().all(|column| stated.vectors.contains(column));
        let has_field = !layout.vectors.is_empty() || layout.energy.is_some() || layout.time.is_some();
        if layout.points.is_empty() || !(has_field || picks.points_only) {
            return Err(format!("as {}, {}", layout.origin(), self.lack));
        }
        if let Some(twice) = super::heading::repeated(&layout.columns()) {
            return Err(format!(
                "as {}, `{}` has two meanings; pick them in `[columns]`",
                layout.origin(),
                heading.list([twice])
            ));
        }
        layout.settle(picks)
    }
}
