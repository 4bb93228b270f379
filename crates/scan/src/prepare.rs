//! Mends what the grammars cannot read, before they see it. Every line keeps its number, and every token its column.

pub fn prepared(text: &str) -> String {
    let text = without_linkage_blocks(&without_comments(text));
    with_atomic_as_a_qualifier(with_whole_conditionals(&text))
}

/// Comments are half of some headers, and they hide how a line ends.
fn without_comments(text: &str) -> String {
    let (mut kept, mut rest) = (String::with_capacity(text.len()), text);
    while let Some(start) = rest.find(['/', '"', '\'']) {
        let (before, from) = rest.split_at(start);
        kept.push_str(before);
        let length = if let Some(inner) = from.strip_prefix("/*") {
            // One that is not closed is left for the grammar to report.
            let Some(inside) = inner.find("*/") else { return kept + from };
            let length = inside + "/**/".len();
            push_blanked(&mut kept, &from[..length]);
            length
        } else if from.starts_with("//") {
            from.find('\n').unwrap_or(from.len())
        } else {
            let length = if from.starts_with('/') { 1 } else { literal_length(from.as_bytes()) };
            kept.push_str(&from[..length]);
            length
        };
        rest = &from[length..];
    }
    kept + rest
}

/// Keeps the comment's line breaks, and the backslashes before them, which continue a macro.
fn push_blanked(kept: &mut String, comment: &str) {
    let mut lines = comment.split('\n');
    let last = lines.next_back().unwrap_or_default();
    for line in lines {
        kept.push_str(if line.ends_with('\\') { "\\\n" } else { "\n" });
    }
    kept.push_str(&" ".repeat(last.len()));
}

/// The text starts with a quote. One that is not closed lasts to the end of its line.
fn literal_length(text: &[u8]) -> usize {
    let mut bytes = text.iter().enumerate().skip(1);
    while let Some((index, &byte)) = bytes.next() {
        if byte == text[0] || byte == b'\n' {
            return index + 1;
        }
        if byte == b'\\' {
            bytes.next();
        }
    }
    text.len()
}

/// The grammars read a conditional only if each arm is whole statements or declarations. Of any other, such as one that
/// chooses a base class, the last arm is kept and the directives go.
fn with_whole_conditionals(text: &str) -> String {
    // The grammars want an `#include` to end its line.
    let mut lines: Vec<&str> = text.split('\n').map(str::trim_end).collect();
    // The lines of the directives so far, for each conditional that is open.
    let mut open: Vec<Vec<usize>> = Vec::new();
    for number in 0..lines.len() {
        let directive = lines[number].trim_start().strip_prefix('#').unwrap_or_default().trim_start();
        if directive.starts_with("if") {
            open.push(vec![number]);
        } else if directive.starts_with("el")
            && let Some(directives) = open.last_mut()
        {
            directives.push(number);
        } else if directive.starts_with("endif")
            && let Some(mut directives) = open.pop()
        {
            let (first, last) = (directives[0], directives[directives.len() - 1]);
            directives.push(number);
            if !directives.windows(2).all(|arm| is_whole(&lines[arm[0]..arm[1]])) {
                let continued = lines[last..number].iter().take_while(|line| line.ends_with('\\')).count();
                lines[first..=last + continued].fill("");
                lines[number] = "";
            }
        }
    }
    lines.join("\n")
}

/// Whether the lines, apart from directives, close their braces and end as a statement does.
fn is_whole(lines: &[&str]) -> bool {
    let (mut depth, mut last, mut is_continued) = (0, ";", false);
    for line in lines.iter().map(|line| line.trim()) {
        let is_directive = is_continued || line.starts_with('#');
        is_continued = is_directive && line.ends_with('\\');
        if !is_directive && !line.is_empty() {
            depth += line.matches('{').count() as isize - line.matches('}').count() as isize;
            last = line;
        }
    }
    depth == 0 && last.ends_with([';', '}'])
}

/// A header for both languages opens and closes `extern "C"` in two conditionals, which are no syntax on their own.
fn without_linkage_blocks(text: &str) -> String {
    let mut lines: Vec<&str> = text.split('\n').collect();
    for middle in 1..lines.len().saturating_sub(1) {
        let is_brace = |line: &str| line.starts_with('}') || (line.starts_with("extern \"C\"") && line.contains('{'));
        if lines[middle - 1].contains("__cplusplus")
            && lines[middle + 1].contains("endif")
            && is_brace(lines[middle].trim())
        {
            lines[middle] = "";
        }
    }
    lines.join("\n")
}

/// The grammars know `_Atomic T`, but not `_Atomic(T)`. A `*` in there goes too, since it is the pointer that is atomic.
fn with_atomic_as_a_qualifier(mut text: String) -> String {
    const WORD: &str = "_Atomic";
    let ends: Vec<usize> = text.match_indices(WORD).map(|(start, _)| start + WORD.len()).collect();
    for after in ends {
        let rest = text[after..].trim_start_matches(' ');
        let Some((inner, _)) = rest.strip_prefix('(').and_then(|rest| rest.split_once([')', '\n', ';'])) else {
            continue;
        };
        let range = after..text.len() - rest.len() + inner.len() + 2;
        if text[range.clone()].ends_with(')') && !inner.contains('(') {
            let blanked = text[range.clone()].replace(['(', ')', '*'], " ");
            text.replace_range(range, &blanked);
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::prepared;

    #[test]
    fn a_comment_goes_and_a_string_that_looks_like_one_stays() {
        assert_eq!(prepared("a /* b\n c */ d // e\n\"/* \\\" // \" '\"' f"), "a\n      d\n\"/* \\\" // \" '\"' f");
    }

    #[test]
    fn only_a_conditional_that_splits_a_declaration_loses_arms() {
        let whole = "#if A\nint a;\n#else\nvoid b() {}\n#endif";
        assert_eq!(prepared(whole), whole);
        assert_eq!(prepared("class c\n#ifdef A\n: a\n#else\n: b\n#endif\n{};"), "class c\n\n\n\n: b\n\n{};");
    }
}
