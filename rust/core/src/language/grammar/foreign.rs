//! Warns of tags that were written for another engine. They keep the meaning that they have here.

use std::collections::{BTreeSet, HashMap};

use super::lexer::find_unescaped;
use super::network::{Label, Network};
use super::syntax::{Tag, WrittenTag, excerpt};

/// What ECMAScript tags assign to and read from, in JSAPI and SISR.
const SCRIPT_OBJECTS: [&str; 4] = ["this", "out", "rules", "meta"];
const SCRIPT_SIGNS: [char; 11] = [';', '"', '$', '(', '[', '{', '<', ':', '+', ',', '!'];

/// One for each kind, at the first tag of it that a sentence may pass.
pub(super) fn warnings(network: &Network, tags: &[WrittenTag]) -> Vec<String> {
    let mut tag_of = HashMap::new();
    for edge in network.outgoing.iter().flatten() {
        if let Label::Open { span, tag: Some(tag) } = edge.label {
            tag_of.insert(span, tag);
        }
    }
    let used: BTreeSet<_> = tag_of.values().copied().collect();
    let (scripts, others): (BTreeSet<usize>, _) =
        used.iter().partition(|&&n| is_script(tags[n].text));
    let bare = others.into_iter().filter(|&tag| is_bare(tags[tag].text));
    let (values, names): (BTreeSet<_>, _) = bare.partition(|&tag| is_value(tags[tag].text));
    tag_of.retain(|_, tag| names.contains(tag));
    let kinds = [
        (scripts, "looks like another engine's script, which is not run"),
        (values, "looks like a value for another engine"),
        (overriding(network, &tag_of), "overrides an earlier tag of the same sentence"),
    ];
    let warning = |(found, cause): (BTreeSet<usize>, &str)| {
        let WrittenTag { tag, text, source, offset } = &tags[*found.first()?];
        let effect = match tag {
            Tag::Set { slot: Some(slot), .. } => format!("sets the slot `{}`", excerpt(slot)),
            _ => "becomes the intent".into(),
        };
        let message = format!(
            "the tag {{{}}} {cause}: it {effect} ({} in all). Write {{slot=value}} or {{slot=}} \
             for a slot, and {{intent=name}} for an intent",
            excerpt(text.trim()),
            found.len()
        );
        Some(source.fault(*offset, message).to_string())
    };
    kinds.into_iter().filter_map(warning).collect()
}

fn is_bare(text: &str) -> bool {
    !text.is_empty() && find_unescaped(text, '=').is_none()
}

fn is_script(text: &str) -> bool {
    let is_member = |name: &str| name.split_once('.').is_some_and(|(of, _)| is_object(of));
    let Some(equals) = find_unescaped(text, '=') else {
        return !is_value(text) && (text.contains(SCRIPT_SIGNS) || is_member(text.trim()));
    };
    let (key, value) = (text[..equals].trim(), text[equals + 1..].trim());
    let is_variable = value.strip_prefix('$').is_some_and(|name| !is_value(name));
    (key.contains(SCRIPT_SIGNS) || is_object(key) || is_member(key))
        || (value.starts_with(['"', '\'']) || value.contains(';') || value.ends_with("()"))
        || (is_variable || is_member(value) || find_unescaped(value, '=').is_some())
}

fn is_object(name: &str) -> bool {
    SCRIPT_OBJECTS.contains(&name)
}

/// A number, a string in quotes or a truth value.
fn is_value(text: &str) -> bool {
    let text = text.trim();
    text.trim_start_matches(['-', '+', '.']).starts_with(char::is_numeric)
        || text.starts_with(['"', '\''])
        || ["true", "false", "null"].iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// Those of the spans' tags that may begin after one of them has ended.
fn overriding(network: &Network, tag_of: &HashMap<usize, usize>) -> BTreeSet<usize> {
    let ends = network.outgoing.iter().flatten().filter_map(|edge| match edge.label {
        Label::Close { span } if tag_of.contains_key(&span) => Some(edge.to),
        _ => None,
    });
    let (mut agenda, mut found) = (ends.collect::<Vec<_>>(), BTreeSet::new());
    let mut seen = vec![false; network.outgoing.len()];
    while let Some(state) = agenda.pop() {
        if !std::mem::replace(&mut seen[state], true) {
            for edge in &network.outgoing[state] {
                if let Label::Open { span, .. } = edge.label {
                    found.extend(tag_of.get(&span));
                }
                agenda.push(edge.to);
            }
        }
    }
    found
}
