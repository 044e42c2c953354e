#include "malloc/findings.h"

#include "malloc/libraries.h"
#include "malloc/process.h"
#include "malloc/protocol.h"

#include <fcntl.h>
#include <string.h>
#include <tenure/tenure.h>
#include <unistd.h>

static int leaks_file = -1;

static const char *frames_of(const TNDebugReport *report) {
    const char *const first = strstr(report->text, "\n    ");
    return first != NULL ? first + 1 : "    an unknown place";
}

/* The trackers' own records are not the program's. A fault is said at once, as the program may not outlive it. */
static void write_leak(const TNDebugReport *report, void *info) {
    (void)info;
    if (report->problem != kTNDebugLeak) {
        dprintf(STDERR_FILENO, "tenure: %s\n", report->text);
    } else if (report->typeName == NULL && tn_block_has_header(report->block)) {
        dprintf(leaks_file, "  %ld bytes in %ld block%s, from:\n%s\n", report->size, report->count,
                report->count > 1 ? "s" : "", frames_of(report));
    }
}

/* The first stack that is captured loads the unwinder, which is not safe at every later moment. */
TNAllocatorRef tn_findings_create_debug(TNAllocatorRef parent) {
    TNAllocatorRef debug =
        TNDebugAllocatorCreate(parent, &(TNDebugOptions){.handler = write_leak, .quarantineSize = 1});
    if (debug != NULL) {
        TNAllocatorDeallocate(debug, TNAllocatorAllocate(debug, 1, 0));
    }
    return debug;
}

void tn_findings_write(void) {
    const int flags = O_WRONLY | O_CREAT | O_TRUNC;
    if (tn_process.wants_profile) {
        FILE *const file = fdopen(tn_open_in_folder(TN_PROFILE_FILE, true, flags), "w");
        if (file != NULL) {
            TNAllocatorWriteProfile(tn_libraries[0].tracker, kTNProfilePprof, file);
            fclose(file);
        }
    }
    if (tn_process.debug != NULL && (leaks_file = tn_open_in_folder(TN_LEAKS_FILE, true, flags)) >= 0) {
        TNDebugReportLeaks(tn_process.debug);
        close(leaks_file);
    }
}

static void write_frames(const TNDebugReport *report, void *file) {
    dprintf(*(const int *)file, "%s\n", frames_of(report));
}

/* A debug allocator that ends says where its live blocks came from. */
void tn_findings_write_stack(int file) {
    TNAllocatorRef debug =
        TNDebugAllocatorCreate(kTNAllocatorPages, &(TNDebugOptions){.handler = write_frames, .handlerInfo = &file});
    if (debug != NULL) {
        TNAllocatorAllocate(debug, 1, 0);
        TNRelease(debug);
    }
}
