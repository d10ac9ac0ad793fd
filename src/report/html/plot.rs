//! Axes, lines and marks in SVG. Every series differs in its dashes or its mark as well as in colour, and keys stand
//! in the caption, where they cannot overlap the picture.

use maud::{Markup, html};

use crate::digits::significant;
use crate::source::printable;

pub const WIDTH: f64 = 320.0;
/// A generous width for one character of a label.
pub const CHARACTER: f64 = 7.2;
pub const INK: &str = "#1a1a1a";
/// From the Okabe–Ito palette.
pub const BLUE: &str = "#0072b2";
pub const RED: &str = "#d55e00";
const COLOURS: [&str; 6] = [BLUE, RED, "#009e73", INK, "#cc79a7", "#e69f00"];
const DASHES: [&str; 6] = ["none", "6 3", "2 2", "8 3 2 3", "12 3", "2 5"];

#[derive(Clone, Copy)]
pub struct Style {
    colour: &'static str,
    /// `None` draws no line.
    dashes: Option<&'static str>,
    mark: Option<usize>,
}

impl Style {
    pub const SERIES: usize = COLOURS.len();
    /// For many lines behind one that matters, which differs from them in lightness too.
    pub const FAINT: Self = Self { colour: "#b9cfdd", dashes: Some("none"), mark: None };
    pub const STRIKING: Self = Self { colour: RED, ..Self::FAINT };

    pub fn line(series: usize) -> Self {
        Self { colour: COLOURS[series % Self::SERIES], dashes: Some(DASHES[series % Self::SERIES]), mark: None }
    }

    pub fn marks(series: usize) -> Self {
        Self { dashes: None, ..Self::both(series) }
    }

    pub fn both(series: usize) -> Self {
        Self { mark: Some(series), ..Self::line(series) }
    }

    /// `runs` are in the picture's own coordinates.
    pub fn draw(self, runs: &[Vec<(f64, f64)>]) -> Markup {
        let step =
            |(index, (x, y)): (usize, &(f64, f64))| format!("{}{x:.1} {y:.1}", if index == 0 { 'M' } else { 'L' });
        html! {
            @if let Some(dashes) = self.dashes {
                path d=(runs.iter().flat_map(|run| run.iter().enumerate().map(step)).collect::<String>()) fill="none" stroke=(self.colour) stroke-width="1.7" stroke-dasharray=(dashes) stroke-linejoin="round" {}
            }
            @if let Some(mark) = self.mark {
                @let outline = ["m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0", "m-3-3h6v6h-6z", "m0-4l3.6 6.5h-7.2z", "m0-4l4 4l-4 4l-4-4z"][mark % 4];
                path d=(runs.iter().flatten().map(|(x, y)| format!("M{x:.1} {y:.1}{outline}")).collect::<String>()) stroke=(self.colour) fill=(if mark % 2 == 0 { self.colour } else { "#fff" }) {}
            }
        }
    }
}

#[derive(Clone)]
pub struct Axis {
    title: String,
    range: (f64, f64),
    is_log: bool,
    /// Names for the whole numbers from 0 on.
    categories: Vec<String>,
    has_ticks: bool,
}

impl Axis {
    pub fn between(title: impl ToString, range: (f64, f64)) -> Self {
        Self { title: title.to_string(), range, is_log: false, categories: Vec::new(), has_ticks: true }
    }

    /// Wide enough for the finite `values`, with a margin.
    pub fn around(title: impl ToString, values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = values
            .into_iter()
            .filter(|value| value.abs() < 1e300)
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        let size = low.abs().max(high.abs());
        let margin = if high - low > 1e-7 * size {
            0.05 * (high - low)
        } else if size > 1e-300 {
            0.1 * size
        } else {
            1.0
        };
        Self::between(title, if low <= high { (low - margin, high + margin) } else { (0.0, 1.0) })
    }

    pub fn logarithmic(title: impl ToString, values: impl IntoIterator<Item = f64>) -> Self {
        let Self { title, range: (low, high), .. } = Self::around(title, values.into_iter().map(f64::log10));
        let missing = (0.7 - (high - low)).max(0.0) / 2.0;
        Self { is_log: true, ..Self::between(title, (low - missing, high + missing)) }
    }

    pub fn categories(title: impl ToString, names: Vec<String>) -> Self {
        let range = (-0.6, names.len() as f64 - 0.4);
        Self { categories: names.iter().map(|name| printable(name, 13)).collect(), ..Self::between(title, range) }
    }

    /// For a density, whose height means nothing to a reader.
    pub fn without_ticks(self) -> Self {
        Self { has_ticks: false, ..self }
    }

    /// From 0 to 1.
    fn share(&self, value: f64) -> f64 {
        let share = (if self.is_log { value.log10() } else { value } - self.range.0) / (self.range.1 - self.range.0);
        if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) }
    }

    /// The finest round ticks that keep the `room` that each label needs, along `length`.
    fn ticks(&self, length: f64, room: impl Fn(&str) -> f64) -> Vec<(f64, String)> {
        let fit = |ticks: &Vec<(f64, String)>| {
            ticks.windows(2).all(|pair| {
                (self.share(pair[1].0) - self.share(pair[0].0)) * length >= 0.5 * (room(&pair[0].1) + room(&pair[1].1))
            })
        };
        let (low, high) = self.range;
        let multiples = |step: f64| {
            ((low / step).ceil() as i64..=(high / step).floor() as i64).take(100).map(move |count| count as f64 * step)
        };
        let labelled =
            |values: Vec<f64>| values.into_iter().map(|value| (value, significant(value, 9))).collect::<Vec<_>>();
        let choices: Vec<Vec<(f64, String)>> = if !self.has_ticks {
            Vec::new()
        } else if !self.categories.is_empty() {
            (1..=self.categories.len())
                .map(|stride| (0..).map(f64::from).zip(self.categories.iter().cloned()).step_by(stride).collect())
                .collect()
        } else if self.is_log {
            let decades = || low.floor() as i32..=high.ceil() as i32;
            let within = [
                &[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0][..],
                &[1.0, 1.5, 2.0, 3.0, 6.0],
                &[1.0, 2.0, 3.0, 5.0],
                &[1.0, 2.0, 5.0],
                &[1.0, 3.0],
            ]
            .map(|leads| {
                decades()
                    .flat_map(|decade| leads.iter().map(move |lead| lead * 10f64.powi(decade)))
                    .filter(|value| (low..=high).contains(&value.log10()))
                    .collect()
            });
            let whole = [1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0]
                .map(|step| multiples(step).map(|decade| 10f64.powf(decade)).collect());
            within.into_iter().chain(whole).map(labelled).collect()
        } else {
            let unit = 10f64.powf(((high - low) / 8.0).log10().floor());
            [1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0]
                .into_iter()
                .map(|lead| labelled(multiples(lead * unit).collect()))
                .filter(|ticks| ticks.len() <= 8)
                .collect()
        };
        choices.into_iter().find(fit).unwrap_or_default()
    }
}

pub struct Plot {
    x: Axis,
    y: Axis,
    y_ticks: Vec<(f64, String)>,
    left: f64,
    height: f64,
    layers: Vec<Markup>,
    keys: Vec<(Style, String)>,
}

const TOP: f64 = 10.0;
const BELOW: f64 = 38.0;
const RIGHT: f64 = WIDTH - 10.0;

fn text_width(text: &str) -> f64 {
    CHARACTER * unicode_width::UnicodeWidthStr::width(text) as f64
}

impl Plot {
    pub fn new(x: Axis, y: Axis) -> Self {
        let height = if y.categories.is_empty() { 200.0 } else { TOP + BELOW + 20.0 * y.categories.len() as f64 + 6.0 };
        let y_ticks = y.ticks(height - TOP - BELOW, |_| if y.categories.is_empty() { 22.0 } else { 0.0 });
        let left = y_ticks.iter().map(|tick| text_width(&tick.1)).fold(0.0, f64::max)
            + if y.title.is_empty() { 16.0 } else { 27.0 };
        Self { x, y, y_ticks, left, height, layers: Vec::new(), keys: Vec::new() }
    }

    fn place(&self, (x, y): (f64, f64)) -> (f64, f64) {
        (self.left + self.x.share(x) * (RIGHT - self.left), TOP + (1.0 - self.y.share(y)) * (self.height - TOP - BELOW))
    }

    /// Each run is one stroke, and breaks at a point that is not finite.
    pub fn add<R: AsRef<[(f64, f64)]>>(&mut self, runs: &[R], style: Style, key: &str) {
        let pieces = runs.iter().flat_map(|run| run.as_ref().split(|point| !(point.0 + point.1).is_finite()));
        let placed: Vec<Vec<(f64, f64)>> =
            pieces.map(|run| run.iter().map(|&point| self.place(point)).collect()).collect();
        self.layers.push(style.draw(&placed));
        self.keys
            .extend((!key.is_empty() && placed.iter().any(|run| !run.is_empty())).then(|| (style, key.to_owned())));
    }

    pub fn vertical(&mut self, x: f64, style: Style, key: &str) {
        self.add(&[[(x, -1e300), (x, 1e300)]], style, key);
    }

    pub fn rectangle(&mut self, corner: (f64, f64), opposite: (f64, f64), colour: &str) {
        let (a, b) = (self.place(corner), self.place(opposite));
        let [x, y, width, height] = [a.0.min(b.0), a.1.min(b.1), (a.0 - b.0).abs().max(1.5), (a.1 - b.1).abs()]
            .map(|value| format!("{value:.1}"));
        self.layers.push(html! { rect x=(x) y=(y) width=(width) height=(height) fill=(colour) {} });
    }

    pub fn finish(self, caption: &str) -> Markup {
        let (bottom, round) = (self.height - BELOW, |value: f64| format!("{value:.1}"));
        let x_ticks = self.x.ticks(RIGHT - self.left, |label| text_width(label) + 12.0);
        let picture = html! {
            @for (value, label) in &x_ticks {
                @let (x, half) = (self.place((*value, 0.0)).0, text_width(label) / 2.0);
                path d={ "M" (round(x)) " " (TOP) "V" (bottom + 3.0) } stroke="#e2e2e2" {}
                @if x + half <= WIDTH && x >= half { text x=(round(x)) y=(bottom + 15.0) text-anchor="middle" { (label) } }
            }
            @for (value, label) in &self.y_ticks {
                @let y = self.place((0.0, *value)).1;
                @if self.y.categories.is_empty() { path d={ "M" (round(self.left - 3.0)) " " (round(y)) "H" (RIGHT) } stroke="#e2e2e2" {} }
                text x=(round(self.left - 5.0)) y=(round((y + 4.0).min(bottom + 1.0))) text-anchor="end" { (label) }
            }
            @for layer in &self.layers { (layer) }
            path d={ "M" (round(self.left)) " " (TOP) "V" (bottom) "H" (RIGHT) } fill="none" stroke=(INK) {}
            text x=(round(0.5 * (self.left + RIGHT))) y=(self.height - 6.0) text-anchor="middle" { (printable(&self.x.title, 30)) }
            text transform={ "translate(13 " (round(0.5 * (TOP + bottom))) ") rotate(-90)" } text-anchor="middle" { (printable(&self.y.title, 21)) }
        };
        figure(self.height, &picture, caption, &self.keys)
    }
}

pub fn figure(height: f64, picture: &Markup, caption: &str, keys: &[(Style, String)]) -> Markup {
    html! {
        figure {
            svg viewBox={ "0 0 " (WIDTH) " " (height.round()) } role="img" aria-label=(caption) { (picture) }
            figcaption {
                (caption) " "
                @for (style, key) in keys {
                    span.key { svg viewBox="0 0 26 10" { (Style { mark: None, ..*style }.draw(&[vec![(0.0, 5.0), (26.0, 5.0)]])) (style.draw(&[vec![(13.0, 5.0)]])) } (key) }
                }
            }
        }
    }
}
