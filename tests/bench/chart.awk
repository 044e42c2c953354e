# Draws the table of doc/performance.md: awk -f tests/bench/chart.awk doc/performance.md >doc/performance.svg
# A bar is how far a row is past its target, so that longer is better for every row.
BEGIN { FS = " *[|] *" }
$4 ~ /^(at least|at most) / {
    count++
    name[count] = $2
    gsub(/`/, "", name[count])
    measured[count] = $3
    target = $4
    sub(/^at [a-z]* /, "", target)
    wanted[count] = ($4 ~ /most/ ? "at most " : "") target
    score[count] = $4 ~ /most/ ? target / $3 : $3 / target
    missed[count] = $5 ~ /missed/
}
END {
    left = 210; unit = 170; longest = 2.6; step = 17; top = 40; height = top + count * step + 12
    printf "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"800\" height=\"%d\" font-family=\"sans-serif\" font-size=\"12\">\n", height
    print "<rect width=\"100%\" height=\"100%\" fill=\"white\"/>"
    for (i = 1; i <= count; i++) {
        y = top + (i - 1) * step
        width = unit * (score[i] < longest ? score[i] : longest)
        printf "<text x=\"%d\" y=\"%d\" text-anchor=\"end\">%s</text>\n", left - 8, y + 10, name[i]
        printf "<rect x=\"%d\" y=\"%d\" width=\"%.1f\" height=\"12\" fill=\"%s\"/>\n", left, y, width, missed[i] ? "#d55e00" : "#0072b2"
        printf "<text x=\"%.1f\" y=\"%d\">%s (%s%s)</text>\n", left + (width > unit ? width : unit) + 6, y + 10, measured[i], missed[i] ? "missed " : "", wanted[i]
    }
    printf "<path d=\"M%d %d V%d\" stroke=\"black\" stroke-dasharray=\"3 2\"/>\n", left + unit, top - 8, height - 10
    printf "<text x=\"%d\" y=\"%d\" text-anchor=\"middle\">target; longer is better</text>\n</svg>\n", left + unit, top - 14
}
