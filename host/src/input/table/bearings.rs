//! Which component lies along which coordinate, where no name is that of a rate. What differs between the names of a
//! group says which axis each one is, as in `water_u,water_v` or `Bx,By`.

use super::heading::{Heading, repeated};
use super::labels::symbols;
use super::layout::Layout;
use super::names::{pairs, plain};

/// The words for each axis, in the usual order. In an image x runs along the columns.
const AXES: [&str; 3] = ["x lon long longitude east easting col column", "y lat latitude north northing row", "z"];
/// These mark only components. As coordinates, `u` and `v` are any two variables of a model.
const DIRECTIONS: [&str; 3] =
    ["u e eastward zonal zon ew", "v n northward meridional merid mer ns", "w up upward vertical"];
/// Names may share letters of their axes' words, as `lat` and `lon` do, but no more than the longest word has.
const LONGEST_WORD: usize = 10;

fn axis(word: &str, lists: &[[&str; 3]]) -> Option<usize> {
    (0..AXES.len()).find(|&a| lists.iter().any(|list| list[a].split(' ').any(|known| known == word)))
}

/// The names without the start and the end that all share: first without any of it, then with more and more.
fn differences(names: &[&str]) -> Vec<Vec<String>> {
    let names: Vec<Vec<char>> = names.iter().map(|name| plain(name).chars().collect()).collect();
    let room = names.iter().map(Vec::len).min().unwrap_or_default().saturating_sub(1);
    let shared = |room: usize, letter: fn(&[char], usize) -> char| {
        (0..room).take_while(|&i| names.iter().all(|name| letter(name, i) == letter(&names[0], i))).count()
    };
    let start = shared(room, |name, i| name[i]);
    let end = shared(room - start, |name, i| name[name.len() - 1 - i]);
    let cuts = |most: usize| (0..=most).rev().take(LONGEST_WORD);
    let cut = |(start, end): (usize, usize)| {
        names.iter().map(|name| name[start..name.len() - end].iter().collect()).collect()
    };
    cuts(start).flat_map(|start| cuts(end).map(move |end| (start, end))).map(cut).collect()
}

/// The axis of each name. One alone may be chance, so at least two must be known, and all must differ.
fn bearings(names: &[&str], lists: &[[&str; 3]]) -> Vec<Option<usize>> {
    let by_word = |name: &&str| {
        let name = name.to_lowercase();
        let mut axes = name.split(|c: char| !c.is_alphanumeric()).filter_map(|word| axis(word, lists));
        axes.next().filter(|&first| axes.all(|other| other == first))
    };
    let few = if names.len() <= AXES.len() { differences(names) } else { Vec::new() };
    let by_difference = few.iter().map(|rests| rests.iter().map(|rest| axis(rest, lists)).collect::<Vec<_>>());
    let are_distinct = |axes: &Vec<Option<usize>>| {
        let known: Vec<usize> = axes.iter().flatten().copied().collect();
        known.len() > 1 && repeated(&known).is_none()
    };
    let mut readings = by_difference.filter(|axes| !axes.contains(&None)).chain([names.iter().map(by_word).collect()]);
    readings.find(are_distinct).unwrap_or_else(|| vec![None; names.len()])
}

/// What the names say of the order of the components.
enum Order {
    /// The component of each coordinate, by its place among the components.
    Named(Vec<usize>),
    /// Nothing speaks against the order in which they stand.
    Silent,
    Unclear,
}

fn order(heading: &Heading, points: &[usize], vectors: &[usize]) -> Order {
    if points.len() < 2 || points.len() != vectors.len() {
        return Order::Silent;
    }
    let whole = |places: &[Option<usize>]| {
        places.iter().copied().collect::<Option<Vec<usize>>>().filter(|places| repeated(places).is_none())
    };
    let rates = pairs(&heading.names, &[points, vectors].concat());
    let rate = |(place, &point): (usize, &usize)| {
        let own: Vec<usize> = rates.iter().filter(|pair| pair.point == point).map(|pair| pair.vector).collect();
        own.contains(&vectors[place]).then_some(place).or_else(|| vectors.iter().position(|i| own.contains(i)))
    };
    let [coordinates, components] =
        [points, vectors].map(|columns| columns.iter().map(|&i| heading.name(i)).collect::<Vec<_>>());
    // As in `a,b,growth_b,growth_a`.
    let echoes = || {
        let [own, theirs] = [&coordinates, &components].map(|names| differences(names).swap_remove(0));
        whole(&own.iter().map(|rest| theirs.iter().position(|other| other == rest)).collect::<Vec<_>>())
    };
    if let Some(places) = whole(&points.iter().enumerate().map(rate).collect::<Vec<_>>()).or_else(echoes) {
        return Order::Named(places);
    }
    let (axes, directions) = (bearings(&coordinates, &[AXES]), bearings(&components, &[AXES, DIRECTIONS]));
    let mut places: Vec<Option<usize>> =
        axes.iter().map(|axis| axis.and_then(|_| directions.iter().position(|other| other == axis))).collect();
    let is_moved = places.iter().enumerate().any(|(own, place)| place.is_some_and(|place| place != own));
    let are_found = places.iter().flatten().count() == axes.iter().flatten().count();
    // One coordinate of another name, such as `depth`, takes the component that is left.
    if let Some(other) = axes.iter().position(Option::is_none) {
        places[other] = (0..places.len()).find(|&place| !places.contains(&Some(place)));
    }
    match whole(&places) {
        Some(places) => Order::Named(places),
        None if is_moved || !(are_found || axes.iter().flatten().is_sorted()) => Order::Unclear,
        None => Order::Silent,
    }
}

/// Whether the names show the second half of `columns` to be the components along the first.
pub fn are_named(heading: &Heading, columns: &[usize]) -> bool {
    let (points, vectors) = columns.split_at(columns.len() / 2);
    columns.iter().all(|&i| heading.names[i].is_some()) && matches!(order(heading, points, vectors), Order::Named(_))
}

/// Puts the side that the user did not pick in the order of the other. False if the names leave that unclear.
pub fn align(heading: &Heading, layout: &mut Layout, picks: &Layout) -> bool {
    match order(heading, &layout.points, &layout.vectors) {
        _ if !picks.points.is_empty() && !picks.vectors.is_empty() => {}
        Order::Named(places) if picks.vectors.is_empty() => {
            layout.vectors = places.iter().map(|&place| layout.vectors[place]).collect();
        }
        Order::Named(places) => {
            places.into_iter().zip(layout.points.clone()).for_each(|(place, point)| layout.points[place] = point);
        }
        Order::Silent => {}
        Order::Unclear => return false,
    }
    true
}

/// The components in the order that their names ask for, if the layout has them in another.
pub fn objection(heading: &Heading, layout: &Layout) -> Option<Vec<usize>> {
    let known = Heading { names: symbols(&heading.names), ..Heading::default() };
    let Order::Named(places) = order(&known, &layout.points, &layout.vectors) else { return None };
    (!places.is_sorted()).then(|| places.iter().map(|&place| layout.vectors[place]).collect())
}
