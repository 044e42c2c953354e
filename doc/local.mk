noinst_PROGRAMS += doc/examples/word_count
doc_examples_word_count_LDADD = lib/libtenure.la
