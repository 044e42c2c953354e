# Draws a chart of the manual's from rows that BENCH_TSV wrote: awk -v by=size -f chart.awk chart.tsv; or by=threads.
BEGIN {
    FS = "\t"
    split("Tenure #0072b2 glibc #555555 mimalloc #d55e00 jemalloc #009e73 tcmalloc #cc79a7", words, " ")
    left = 70; right = 660; top = 40; bottom = 340
}

function magnitude(text) { return text * (text ~ /k$/ ? 1024 : text ~ /m$/ ? 1048576 : 1) }
function x_of(point) { return left + (right - left) * log(at[point] / at[1]) / log(at[count] / at[1]) }
function y_of(time) { return bottom - (bottom - top) * log(time / low) / log(high / low) }
function label(x, y, anchor, text, extra) {
    printf "<text x=\"%.1f\" y=\"%.1f\" text-anchor=\"%s\"%s>%s</text>\n", x, y, anchor, extra, text
}

(by == "size" && $1 ~ /^sweep-.*-t1$/) || (by == "threads" && $1 ~ /^mixed-t[0-9]*-16-64k$/) {
    split($1, parts, "-")
    name[++count] = by == "size" ? parts[2] : substr(parts[2], 2)
    at[count] = magnitude(name[count])
    sub(/k$/, "K", name[count])
    sub(/m$/, "M", name[count])
    for (i = split($5, medians, ", "); i > 0; i--) {
        split(medians[i], pair, " ")
        time[pair[1], count] = pair[2]
        least = least == "" || pair[2] < least ? pair[2] + 0 : least
        most = pair[2] > most ? pair[2] + 0 : most
    }
}

END {
    for (low = 1; low * 10 <= least; low *= 10) {}
    for (high = low; high < most; high *= 10) {}
    print "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"800\" height=\"390\" font-family=\"sans-serif\" font-size=\"13\">"
    print "<rect width=\"100%\" height=\"100%\" fill=\"white\"/>"
    label(left, 22, "start", by == "size" ? "One thread, by size" : "Sizes from 16 B to 64 KiB, by threads", " font-weight=\"bold\"")
    for (decade = low; decade <= high; decade *= 10) {
        for (tick = decade; tick <= high && tick < 10 * decade; tick *= 3 + 100 * (tick > decade)) {
            printf "<path d=\"M%d %.1f H%d\" stroke=\"#dddddd\"/>\n", left, y_of(tick), right
            label(left - 8, y_of(tick) + 4, "end", tick)
        }
    }
    for (point = 1; point <= count; point++) {
        printf "<path d=\"M%.1f %d v5\" stroke=\"black\"/>\n", x_of(point), bottom
        label(x_of(point) + (by == "size" && point == count) * 8, bottom + 20, "middle", name[point])
    }
    printf "<path d=\"M%d %d V%d H%d\" stroke=\"black\" fill=\"none\"/>\n", left, top, bottom, right
    label((left + right) / 2, bottom + 42, "middle", by == "size" ? "bytes, at most" : "threads, on two cores")
    label(-(top + bottom) / 2, 18, "middle", "nanoseconds to free and allocate", " transform=\"rotate(-90)\"")
    for (i = 9; i > 0; i -= 2) {
        if ((words[i], 1) in time) {
            style = sprintf("stroke=\"%s\" stroke-width=\"%s\" fill=\"none\"", words[i + 1], i == 1 ? 3 : 1.5)
            printf "<polyline %s points=\"", style
            for (point = 1; point <= count; point++) {
                printf "%.1f,%.1f ", x_of(point), y_of(time[words[i], point])
            }
            printf "\"/>\n<path d=\"M%d %d h24\" %s/>\n", right + 24, top + 10 * i, style
            label(right + 54, top + 10 * i + 4, "start", words[i])
        }
    }
    print "</svg>"
}
