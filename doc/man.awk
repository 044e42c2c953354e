# usage: awk -v folder=DIR -v version=VERSION -f man.awk include/tenure/HEADER...
# Writes DIR/NAME.3 for each documented function and macro. A page also shows the types and constants of
# its header that it mentions, and what that header says of all its functions.

function escape(text,    pieces, count, i, result) {
    count = split(text, pieces, /\\/)
    for (i = 1; i <= count; i++) result = result (i > 1 ? "\\e" : "") pieces[i]
    gsub(/-/, "\\-", result)
    return result ~ /^[.']/ ? "\\&" result : result
}

function literally(text,    lines, count, i, result) {
    count = split(text, lines, "\n")
    for (i = 1; i < count; i++) result = result escape(lines[i]) "\n"
    return ".nf\n" result ".fi\n"
}

function prose(text,    lines, count, i, line, in_code, slanted, result) {
    count = split(text, lines, "\n")
    for (i = 1; i <= count; i++) {
        line = lines[i]
        if (line ~ /^@(end)?code/) {
            in_code = line == "@code"
            result = result (in_code ? ".nf\n" : ".fi\n")
        } else if (in_code) {
            result = result escape(line) "\n"
        } else if (line == "") {
            if (result != "" && i < count) result = result ".PP\n"
        } else {
            if (sub(/^@return /, "", line)) result = result ".SH RETURN VALUE\n"
            if (sub(/^- /, "", line)) result = result ".IP \\(bu 2\n"
            sub(/^ +/, "", line)
            gsub(/#kTN/, "kTN", line)
            if (line ~ /\*[a-z ]+\*/) gsub(/\*/, "`", line)
            line = escape(line)
            while (sub(/`/, slanted ? "\\fR" : "\\fI", line)) slanted = !slanted
            result = result line "\n"
        }
    }
    gsub(/\.PP\n\.SH/, ".SH", result)
    return result
}

function first_sentence(text) {
    gsub(/\n/, " ", text)
    gsub(/[`#]/, "", text)
    sub(/\.( .*)?$/, "", text)
    return escape(text)
}

function add_page(name, synopsis) {
    sub(/^The same/, "The same as " pages[page_count] "()", comment)
    pages[++page_count] = name
    synopses[name] = synopsis
    comments[name] = comment
    headers[name] = header
}

function finish_declaration(    name) {
    if (declaration ~ /^(typedef|enum)/) {
        types[header, ++type_count[header]] = declaration
    } else if (comment != "" && match(declaration, /TN[A-Za-z0-9]*\(/)) {
        name = substr(declaration, RSTART, RLENGTH - 1)
        gsub(/TN_(EXPORT|MUST_USE|RETURNS_OWNED|CONSUMED)[ \n]|static inline /, "", declaration)
        gsub(/\n +/, "\n    ", declaration)
        sub(/ \{\n$/, ";\n", declaration)
        add_page(name, declaration)
    }
    declaration = comment = ""
}

FNR == 1 {
    header = FILENAME
    sub(/.*include\//, "", header)
}

/@cond/ { hidden = 1 }
hidden {
    hidden = !/@endcond/
    next
}

declaration == "" && /^\/\*\*/ {
    in_comment = 1
    comment = ""
}
in_comment {
    in_comment = !sub(/ *\*\/$/, "")
    sub(/^(\/\*\*| \*) ?/, "")
    if (comment != "" || $0 != "") comment = comment $0 "\n"
    if (!in_comment && sub(/^@file\n/, "", comment)) {
        introductions[header] = comment
        comment = ""
    }
    next
}

declaration == "" && comment != "" && match($0, /^#define TN[A-Za-z_]*(\([^)]*\))?/) {
    macro = substr($0, 9, RLENGTH - 8)
    add_page(substr(macro, 1, index(macro "(", "(") - 1), macro "\n")
}

declaration != "" || /^(TN_EXPORT |static inline |typedef |enum )/ {
    declaration = declaration $0 "\n"
    has_members = declaration ~ /^(typedef|enum)[^\n]*\{\n/
    if (has_members ? /^\}/ : /[;{]( *\/\*.*)?$/) finish_declaration()
    next
}

{ comment = "" }

# A type is shown if the text has its name, the name of an earlier version of it, or that of one of its constants.
function is_mentioned(type, text,    words, count, i) {
    if (type ~ /^enum \{\n/ && text ~ /TNOptionFlags/) return 1
    gsub(/\/\*[^\n]*|\n +[^k ][^\n]*/, "", type)
    sub(/\)\(.*/, "", type)
    count = split(type, words, /[^A-Za-z]+/)
    for (i = 1; i <= count; i++) {
        if (words[i] ~ /^k?TN/ && words[i] !~ /(Ref|^TNIndex|^TNOptionFlags)$/ && text ~ words[i] "[^A-Za-z]") return 1
    }
    return 0
}

# The types that a page mentions, and those that they mention, in the header's order.
function types_for(home, text,    shown, round, i, result) {
    for (round = 1; round <= 5; round++) {
        for (i = 1; i <= type_count[home]; i++) {
            if (!(i in shown) && is_mentioned(types[home, i], text)) text = text (shown[i] = types[home, i])
        }
    }
    for (i = 1; i <= type_count[home]; i++) {
        if (i in shown) result = result (result != "" ? "\n" : "") shown[i]
    }
    gsub(/\/\*\*<?/, "/*", result)
    return result
}

function write_page(name,    file, home, included, text, i, separator) {
    file = folder "/" name ".3"
    included = home = headers[name]
    sub(/onnxruntime_[a-z]*/, "onnxruntime", included)
    printf ".TH %s 3 \"\" \"Tenure %s\" \"Tenure Manual\"\n.nh\n.ad l\n", name, version >file
    printf ".SH NAME\n%s \\- %s\n", name, first_sentence(comments[name]) >file
    printf ".SH SYNOPSIS\n%s", literally("#include <" included ">\n\n" synopses[name]) >file
    printf ".SH DESCRIPTION\n%s", prose(comments[name]) >file
    text = types_for(home, synopses[name] comments[name])
    if (text != "") printf ".SH TYPES\n%s", literally(text) >file
    printf ".SH NOTES\n%s.PP\n", prose(introductions[home]) >file
    printf "The rules for ownership, errors and threads that all functions follow are in\n.IR <tenure/base.h> .\n" >file
    for (i = 1; i <= page_count; i++) {
        if (headers[pages[i]] == home && pages[i] != name) {
            printf "%s\\fB%s\\fR(3)", separator == "" ? ".SH SEE ALSO\n" : separator, pages[i] >file
            separator = ",\n"
        }
    }
    if (separator != "") print "" >file
    close(file)
}

END {
    for (page = 1; page <= page_count; page++) write_page(pages[page])
}
