/* For one file of a test program. ONNX Runtime 1.26 loses two small blocks as it first looks at the processor. */
#ifndef TN_TESTS_ONNXRUNTIME_LEAKS_H
#define TN_TESTS_ONNXRUNTIME_LEAKS_H

// NOLINTBEGIN(bugprone-reserved-identifier): the name is the leak checker's
const char *__lsan_default_suppressions(void);
const char *__lsan_default_suppressions(void) {
    return "leak:cpuinfo_x86_linux_init";
}
// NOLINTEND(bugprone-reserved-identifier)

#endif
