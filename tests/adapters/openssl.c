#include "host.h"

#include <openssl/evp.h>
#include <tenure/adapters/openssl.h>

static bool sign_and_verify(void) {
    static const unsigned char message[] = "message";
    unsigned char signature[128];
    size_t size = sizeof signature;
    EVP_PKEY *const key = EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-256");
    EVP_MD_CTX *const context = EVP_MD_CTX_new();
    const bool done = key != NULL && context != NULL &&
                      EVP_DigestSignInit(context, NULL, EVP_sha256(), NULL, key) == 1 &&
                      EVP_DigestSign(context, signature, &size, message, sizeof message) == 1 &&
                      EVP_DigestVerifyInit(context, NULL, EVP_sha256(), NULL, key) == 1 &&
                      EVP_DigestVerify(context, signature, size, message, sizeof message) == 1;
    EVP_MD_CTX_free(context);
    EVP_PKEY_free(key);
    return done;
}

TEST(openssl_works_hits_its_limit_and_carries_on) {
    TNAllocatorRef budget = create_checked_budget();
    REQUIRE(TNOpenSSLInstall(budget) && sign_and_verify());
    REQUIRE_ERROR(!TNOpenSSLInstall(base), EBUSY);
    tighten(budget, 500);
    REQUIRE(!sign_and_verify() && TNTrackingSetLimit(budget, 0) && sign_and_verify());
    OPENSSL_cleanup();
    /* OpenSSL 3.0 leaves one small block behind on any allocator. The adapter keeps the stack alive for good. */
    TNAllocatorRef debug = TNGetAllocator(budget);
    const TNIndex host_blocks = figure_of(debug, "NumLiveBlocks") - 1;
    REQUIRE(host_blocks <= 1 && figure_of(budget, "InUse") <= 128 && TNDebugCheckBlocks(debug) == 0);
    REQUIRE(figure_of(budget, "NumRefusals") > 0 && figure_of(budget, "NumAllocs") > 1000);
    TNRelease(budget);
}

static void sign_while_memory_is_short(int index, void *failures) {
    for (int i = 0; i < 10; i++) {
        ((int *)failures)[index] += !sign_and_verify();
    }
    OPENSSL_thread_stop();
}

TEST(threads_that_run_out_get_errors) {
    TN_AUTO TNAllocatorRef budget = create_stack("St");
    int failures[4] = {0};
    REQUIRE(TNOpenSSLInstall(budget) && sign_and_verify());
    for (TNIndex room = 1000; room < 100000; room *= 2) {
        tighten(budget, room);
        run_threads(COUNT_OF(failures), sign_while_memory_is_short, failures);
    }
    REQUIRE(failures[0] > 0 && TNTrackingSetLimit(budget, 0) && sign_and_verify());
}

TEST(pitfall_14_installing_after_openssl_has_allocated_is_an_error) {
    OPENSSL_free(OPENSSL_malloc(1));
    REQUIRE_ERROR(!TNOpenSSLInstall(NULL), EBUSY);
}
