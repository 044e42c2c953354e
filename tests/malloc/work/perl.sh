exec perl <<'END'
my (%rows, $total);
for my $turn (1 .. 3) {
    %rows = map { ("user $_" => [$_, "x" x ($_ % 90), {turn => $turn}]) } 1 .. $ENV{SIZE};
    $total += length join ",", sort keys %rows;
}
print "$total\n";
END
