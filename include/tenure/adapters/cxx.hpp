/**
 * @file
 * C++17: an owning handle for Tenure's objects, and any allocator as a `std::pmr::memory_resource`.
 */
#ifndef TENURE_ADAPTERS_CXX_HPP
#define TENURE_ADAPTERS_CXX_HPP

#if __cplusplus < 201703L
#error "tenure/adapters/cxx.hpp needs C++17"
#endif

#include <climits>
#include <memory_resource>
#include <new>
#include <tenure/tenure.h>
#include <type_traits>
#include <utility>

/** Tenure's C++ helpers. */
namespace tenure {

/** Owns one reference to an object whose handle is a `T`, such as TNArrayRef; or nothing. */
template <class T> class Ref {
  public:
    /** Owns nothing. */
    Ref() noexcept = default;

    /** Takes over the reference that a Create or Copy function returned, which may be NULL. */
    static Ref adopt(T object) noexcept {
        Ref result;
        result.object_ = object;
        return result;
    }

    /** Adds a reference to `object`, which may be NULL. */
    static Ref retain(T object) noexcept {
        if (object != nullptr) {
            TNRetain(object);
        }
        return adopt(object);
    }

    /** Shares the object. */
    Ref(const Ref &other) noexcept : Ref(retain(other.get())) {}

    /** Takes the other's reference. */
    Ref(Ref &&other) noexcept : object_(other.detach()) {}

    /** Converts, as from a mutable handle to an immutable one. */
    template <class U, class = std::enable_if_t<std::is_convertible_v<U, T>>>
    Ref(Ref<U> other) noexcept : object_(other.detach()) {}

    /** Copies or moves. */
    Ref &operator=(Ref other) noexcept {
        std::swap(object_, other.object_);
        return *this;
    }

    /** Releases the object. */
    ~Ref() {
        if (object_ != nullptr) {
            TNRelease(object_);
        }
    }

    /** The handle, still owned. */
    T get() const noexcept {
        return object_;
    }

    /** The handle and its reference, which are now yours. */
    [[nodiscard]] T detach() noexcept {
        return std::exchange(object_, nullptr);
    }

    /** Whether it owns anything. */
    explicit operator bool() const noexcept {
        return object_ != nullptr;
    }

  private:
    T object_ = nullptr;
};

/** Ref::adopt(), with the type deduced. */
template <class T> Ref<T> adopt(T object) noexcept {
    return Ref<T>::adopt(object);
}

/**
 * Serves `std::pmr` containers from an allocator, which it retains; it must outlive them. Out of memory, it
 * throws `std::bad_alloc`. Two are equal if they have the same allocator.
 */
class MemoryResource final : public std::pmr::memory_resource {
  public:
    /** NULL means the default of the thread that constructs it. */
    explicit MemoryResource(TNAllocatorRef allocator = nullptr) noexcept
        : allocator_(Ref<TNAllocatorRef>::retain(allocator != nullptr ? allocator : TNAllocatorGetDefault())) {}

    /** The allocator. */
    TNAllocatorRef allocator() const noexcept {
        return allocator_.get();
    }

  private:
    /* A request for 0 bytes must give a block too. */
    static TNRequest request(std::size_t bytes, std::size_t alignment) noexcept {
        const TNIndex size = bytes > LONG_MAX ? LONG_MAX : static_cast<TNIndex>(bytes);
        return TNRequest{size > 0 ? size : 1, static_cast<TNIndex>(alignment), 0, nullptr};
    }

    void *do_allocate(std::size_t bytes, std::size_t alignment) override {
        void *const block = TNAllocatorAllocateBlock(allocator(), request(bytes, alignment));
        if (block == nullptr) {
            throw std::bad_alloc();
        }
        return block;
    }

    void do_deallocate(void *block, std::size_t bytes, std::size_t alignment) override {
        TNAllocatorDeallocateBlock(allocator(), block, request(bytes, alignment));
    }

    bool do_is_equal(const std::pmr::memory_resource &other) const noexcept override {
#ifdef __cpp_rtti
        const auto *const resource = dynamic_cast<const MemoryResource *>(&other);
        return resource != nullptr && resource->allocator() == allocator();
#else
        return this == &other;
#endif
    }

    Ref<TNAllocatorRef> allocator_;
};

} // namespace tenure

#endif
