"""The package's messages in the words of R."""

import ast
import json
import re

_PHRASES = {
    "pandas.to_datetime(..., format=...)": "as.Date(..., format = ...)",
    ", or reset the index": "",
    "pandas.to_numeric": "as.numeric()",
    "pandas.to_datetime(..., unit='D', origin=": "as.Date(..., origin = ",
    "units, read the file with": "units, drop it with",
    "skiprows=[1]": "type.convert(data[-1, ], as.is = TRUE)",
    " Add to that 1 any lines above the header.": "",
    "wrap the column in C()": "wrap the column in factor()",
    "wrap it in C()": "wrap it in factor()",
    "read the file with decimal=',', thousands='.'": 'read it with colClasses = "character"',
    "set it to NaN": "set it to NA",
    "set them to NaN": "set them to NA",
    "True or False": "TRUE or FALSE",
    "True, False or": "TRUE, FALSE or",
    "{'local': {'method': 'pgmdl'}}": 'list(local = list(method = "pgmdl"))',
    "cpreg('y ~ x', data,": "cpreg(y ~ x, data,",
    "Column '.time'": "The time index",
    "column '.weights'": "'weights'",
    "column '.trials'": "the response",
    "are in augment()": "are in fitted()",
    "refer to the sorted rows.": "refer to the sorted rows; augment(fit, data) keeps your order.",
    "see paths()": "see $paths()",
    "see errors": "see $errors",
    "see break_tests": "see cpreg_break_tests()",
    "Drop the 0 or -1": "Drop the 0 or - 1",
    "name the trials with": "write cbind(successes, failures), or name the trials with",
}
_ARGUMENTS = (
    "alpha|ar|ar_orders|break_prior|break_times|breaks|burn_in|by|continuous|count_prior|df|errors|"
    "evaluate_at|family|fixed|horizon|horizons|ic|intervals|keep|max_breaks|method|min_size|n_boot|"
    "n_breaks|n_iter|n_moves|n_particles|p_values|panel|penalty|prior|refine|sampler|search|start|"
    "ties|time|trim|vcov|weights|window"
)
_LITERALS = {"True": "TRUE", "False": "FALSE", "None": "NULL", "nan": "NA"}
_VALUE = r"""'[^']*'|"[^"]*"|\[[^\]]*\]|True\b|False\b|None\b|nan\b|[-\d.]*\d"""
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)"""
# How Python prints a value, and what R users see of it.
_REPRS = {
    r"\b(?:Timestamp|Period|Timedelta|np\.datetime64)\('([^']*)'(?:, (?:tz=)?'[^']*')?\)": r"\1",
    r"\bnp\.(?:float|u?int)\d+\(([^()]*)\)": r"\1",
    r"\bnp\.(True|False)_": r"\1",
    r"(?<=\d{4}-\d\d-\d\d) 00:00:00(?![-+]\d|\.\d)": "",
    r"\bNaT\b": "NA",
}


def _unquoted(pattern: str, new: str, message: str) -> str:
    """`re.sub`, but not within the user's quoted text."""
    return re.sub(
        f"{pattern}|(?P<quoted>{_QUOTED})", lambda m: m["quoted"] or m.expand(new), message
    )


def _key(match: re.Match[str]) -> str:
    return re.sub(r"'[^']*'|\w+", lambda m: _LITERALS.get(m[0], m[0]), match[0])


def _value(text: str) -> str:
    if text.startswith("["):
        return f"c({', '.join(_value(item.strip()) for item in text[1:-1].split(',') if item)})"
    return f'"{text[1:-1]}"' if text.startswith("'") else _LITERALS.get(text, text)


def _conversions(message: str) -> str:
    """The message with R's code in place of pandas' for converting numbers stored as text."""
    if not (found := re.match(rf"Column ({_QUOTED}) holds numbers stored as text", message)):
        return message
    column = f"data[[{json.dumps(ast.literal_eval(found[1]), ensure_ascii=False)}]]"

    def in_r(steps: list[tuple[str, str]], code: str = column) -> str:
        for step in steps:
            code = "gsub({}, {}, {}, perl = TRUE)".format(*map(json.dumps, step), code)
        return f"as.numeric({code})"

    def from_code(match: re.Match[str]) -> str:
        steps = re.findall(r"replace\(r'(.*?)', r'(.*?)', regex", match[0])
        full_width = f'chartr("\\uff0c\\uff0e\\uff10-\\uff19\\uff0d", ",.0-9\\u2212", {column})'
        if ".normalize(" not in match[0]:
            return in_r(steps)
        return in_r([("\u2212", "-"), *steps, ("[^-+0-9eE.]", "")], full_width)

    def from_options(match: re.Match[str]) -> str:
        steps = [("[.]", ""), (",", ".")] if "decimal" in match[0] else [(",", "")]
        return f"{'Convert' if match[1] == 'R' else 'convert'} it with {in_r(steps)}"

    message = re.sub(r"data\[.*?\.astype\(float\)", from_code, message)
    return re.sub(
        r"([Rr])ead the file with (?:, |decimal=','|thousands='.')+", from_options, message
    )


def in_r_words(message: str) -> str:
    """With R's arguments, values and remedies. What is quoted of the user's data is left alone."""
    message = _conversions(message)
    for pattern, new in _REPRS.items():
        message = _unquoted(pattern, new, message)
    message = re.sub(r"(?<=Group )(?:True|False|\((?:'[^']*'|[^()'])*\))(?=:)", _key, message)
    message = re.sub(r"data\.iloc\[:(-\d+)\]", r"head(data, \1)", message)
    for python, r in _PHRASES.items():
        message = message.replace(python, r)
    message = re.sub(
        r"na_values=(\[.*?\])(?=\.)", lambda m: f"na.strings = {_value(m[1])}", message
    )
    message = re.sub(
        r"(?<![\w'])(search|backtest|combine|monitor|break_tests)\(\)", r"cpreg_\1()", message
    )
    message = re.sub(
        r"(, not )(True|False|None|nan|\[[^\]]*\])(?=\.)", lambda m: m[1] + _value(m[2]), message
    )
    return re.sub(
        rf"(?<![\w'`.])({_ARGUMENTS})=(?!=)({_VALUE})?",
        lambda m: f"{m[1]} = {_value(m[2])}" if m[2] else f"{m[1]} =",
        message,
    )
