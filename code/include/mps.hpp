// mps.hpp: Tidepool for C++17. It needs only this header, beside the C library.
//
// These rules hold throughout.
//   - A failure throws mps::error, or from the allocator std::bad_alloc. Without exceptions it
//     prints the reason and aborts.
//   - An owner converts to the C handle that it owns, so the calls of mps.h take it as it is.
//   - Whatever is made in an arena must be destroyed before it. Declaring owners in the order
//     arena, format, chain, pool, point, thread, roots, handles and containers sees to that.
//   - A thread that reads or writes a handle or a container must be registered.
#ifndef _mps_hpp
#define _mps_hpp

#include "mps.h"
#include "mpsavm.h"
#include "mpskit.h"
#include "mpslayout.h"
#include "mpspool.h"

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <mutex>
#include <new>
#include <stdexcept>
#include <type_traits>
#include <utility>
#include <vector>

namespace mps
{

// ---- Failure ----

// A result code other than MPS_RES_OK.
class error : public std::runtime_error
{
public:
    explicit error(mps_res_t res) : std::runtime_error(mps_res_text(res)), res_(res) {}
    mps_res_t result() const noexcept { return res_; }

private:
    mps_res_t res_;
};

namespace detail
{

template <class Exception> [[noreturn]] void fail(const Exception &exception)
{
#ifdef __cpp_exceptions
    throw exception;
#else
    (void)std::fprintf(stderr, "Tidepool: %s\n", exception.what());
    std::abort();
#endif
}

// Only a whole word can be stored in one step, so that no collection sees half of it.
template <class T>
constexpr bool is_word = sizeof(T) == sizeof(mps_word_t) && std::is_trivially_copyable<T>::value;

} // namespace detail

// Throws unless the result is MPS_RES_OK.
inline void check(mps_res_t res)
{
    if (res != MPS_RES_OK)
        detail::fail(error(res));
}

// ---- Owners ----

// The only owner of a C handle. It can be moved, which leaves it null.
template <class Handle, void (*destroy)(Handle)> class owner
{
public:
    owner() noexcept = default;
    explicit owner(Handle adopted) noexcept : handle_(adopted) {}
    owner(owner &&other) noexcept : handle_(other.release()) {}
    owner &operator=(owner &&other) noexcept
    {
        reset(other.release());
        return *this;
    }
    ~owner() { reset(); }

    Handle get() const noexcept { return handle_; }
    operator Handle() const noexcept { return handle_; }
    Handle operator->() const noexcept { return handle_; }
    Handle release() noexcept { return std::exchange(handle_, nullptr); }
    void reset(Handle adopted = nullptr) noexcept
    {
        if (Handle old = std::exchange(handle_, adopted))
            destroy(old);
    }

    // Owns what a C constructor makes. Pass the arguments after its first, as in
    // `mps::pool::create(mps_pool_create_k, arena, mps_class_amc(), args)`.
    template <class Constructor, class... Arguments>
    static owner create(Constructor constructor, Arguments &&...arguments)
    {
        Handle made = nullptr;
        check(constructor(&made, std::forward<Arguments>(arguments)...));
        return owner(made);
    }

private:
    Handle handle_ = nullptr;
};

using format = owner<mps_fmt_t, mps_fmt_destroy>;
using chain = owner<mps_chain_t, mps_chain_destroy>;
using pool = owner<mps_pool_t, mps_pool_destroy>;
using allocation_point = owner<mps_ap_t, mps_ap_destroy>;
using root = owner<mps_root_t, mps_root_destroy>;

// A new vm arena, with those keywords.
class arena : public owner<mps_arena_t, mps_arena_destroy>
{
public:
    explicit arena(mps_arg_s args[] = mps_args_none)
        : owner(create(mps_arena_create_k, mps_arena_class_vm(), args))
    {
    }
};

// The calling thread's registration, with its whole stack and its registers as an ambiguous root.
// `tag_mask` has the bits that a reference may have set beyond its address.
class thread
{
public:
    explicit thread(mps_arena_t home, mps_word_t tag_mask = 0)
        : registration_(registration::create(mps_thread_reg, home)),
          stack_(root::create(mps_root_create_thread_tagged, home, mps_rank_ambig(), 0U,
                              registration_, mps_scan_area_masked, tag_mask, 0U, nullptr))
    {
    }
    thread(thread &&other) noexcept = default;
    thread &operator=(thread &&other) noexcept
    {
        stack_ = std::move(other.stack_); // A root goes before its registration.
        registration_ = std::move(other.registration_);
        return *this;
    }
    ~thread() = default;

    operator mps_thr_t() const noexcept { return registration_; }

private:
    using registration = owner<mps_thr_t, mps_thread_dereg>;
    registration registration_;
    root stack_;
};

// A new ready-made heap, to which the calling thread is attached.
class kit : public owner<mps_kit_t, mps_kit_destroy>
{
public:
    explicit kit(mps_arg_s args[] = nullptr) : owner(create(mps_kit_create, args)) {}
};

// Another thread's attachment to such a heap.
class attachment : public owner<mps_kit_t, mps_kit_detach>
{
public:
    explicit attachment(mps_kit_t other) : owner(create(mps_kit_attach, other)) {}
};

// Holds collections off for as long as it lasts, as mps_arena_hold does.
class hold : public owner<mps_arena_t, mps_arena_unhold>
{
public:
    explicit hold(mps_arena_t home) noexcept : owner(home) { mps_arena_hold(home); }
};

// ---- Handles ----

template <class T> class handle;

// The roots behind any number of handles, which it must outlive. Threads may share it.
//
// A value is a reference if `value & tag_mask` is `tag_pattern`, and is otherwise left alone. The
// defaults suit the ready-made format, and any whose references are untagged. With weak rank, a
// handle loses its address when the object dies.
class handle_table
{
public:
    explicit handle_table(mps_arena_t home, mps_rank_t rank = mps_rank_exact(),
                          mps_word_t tag_mask = sizeof(mps_word_t) - 1,
                          mps_word_t tag_pattern = 0) noexcept
        : arena_(home), rank_(rank), tag_{tag_mask, tag_pattern}
    {
    }
    // The same, for the values of a format that has a layout. The format must outlive the table.
    handle_table(mps_arena_t home, mps_fmt_t values, mps_rank_t rank = mps_rank_exact()) noexcept
        : arena_(home), rank_(rank), scan_(mps_scan_area_values), closure_(values)
    {
    }
    handle_table(const handle_table &) = delete;
    handle_table &operator=(const handle_table &) = delete;
    ~handle_table()
    {
        if (count_ != 0)
            mps_misuse(MPS_HERE,
                       "mps::handle_table: %zu handle(s) still use the table. Destroy or reset "
                       "them first, as by declaring them after it.",
                       count_);
        else
            delete open_;
    }

    // How many handles have a slot here.
    std::size_t size() const
    {
        const std::lock_guard<std::mutex> guard(lock_);
        return count_;
    }

private:
    template <class T> friend class handle;

    // One root. A free slot holds 0. A page is on the open list exactly when it has a free slot,
    // and is empty only if it is the table's one spare, so a collection's work follows size().
    struct page {
        static constexpr unsigned capacity = 256;
        mps_word_t slots[capacity] = {};
        unsigned char free[capacity] = {};
        unsigned free_count = 0;
        handle_table *table = nullptr;
        page *previous = nullptr, *next = nullptr;
        root registration;
    };

    struct place {
        page *home;
        volatile mps_word_t *slot; // A collection may change it between any two instructions.
    };

    void link(page *it) noexcept
    {
        it->previous = nullptr;
        it->next = open_;
        if (open_ != nullptr)
            open_->previous = it;
        open_ = it;
    }

    void unlink(page *it) noexcept
    {
        (it->previous != nullptr ? it->previous->next : open_) = it->next;
        if (it->next != nullptr)
            it->next->previous = it->previous;
    }

    void grow()
    {
        auto fresh = std::make_unique<page>();
        fresh->table = this;
        for (; fresh->free_count < page::capacity; fresh->free_count++)
            fresh->free[fresh->free_count] = static_cast<unsigned char>(fresh->free_count);
        fresh->registration = root::create(mps_root_create_area, arena_, rank_, 0U, fresh->slots,
                                           fresh->slots + page::capacity, scan_, closure_);
        link(fresh.release());
    }

    place take()
    {
        const std::lock_guard<std::mutex> guard(lock_);
        if (open_ == nullptr)
            grow();
        page *const home = open_;
        if (home == spare_)
            spare_ = nullptr;
        if (--home->free_count == 0)
            unlink(home);
        count_++;
        return {home, &home->slots[home->free[home->free_count]]};
    }

    void give(place old) noexcept
    {
        *old.slot = 0;
        page *const home = old.home;
        const std::lock_guard<std::mutex> guard(lock_);
        count_--;
        home->free[home->free_count] = static_cast<unsigned char>(old.slot - home->slots);
        if (++home->free_count == 1)
            link(home);
        if (home->free_count < page::capacity)
            return;
        if (page *const surplus = std::exchange(spare_, home)) {
            unlink(surplus);
            delete surplus;
        }
    }

    const mps_arena_t arena_;
    const mps_rank_t rank_;
    mps_scan_tag_s tag_ = {};
    const mps_area_scan_t scan_ = mps_scan_area_tagged;
    void *const closure_ = &tag_;
    mutable std::mutex lock_;
    page *open_ = nullptr, *spare_ = nullptr;
    std::size_t count_ = 0;
};

// One value, kept alive and up to date wherever the handle itself is: in a container, a static
// variable or any C++ object. Every operation takes constant time. T is a pointer, or any other
// plain type of that size.
template <class T = mps_value_t> class handle
{
    static_assert(detail::is_word<T>, "a handle holds one word, such as a pointer");

public:
    // An empty handle, as a move also leaves behind. It reads as zero, and belongs to no table.
    handle() noexcept = default;
    handle(handle_table &table, T value) : place_(table.take()) { set(value); }
    handle(const handle &other)
    {
        if (!other.empty()) {
            place_ = other.place_.home->table->take();
            set(other.get());
        }
    }
    handle(handle &&other) noexcept : place_(std::exchange(other.place_, {})) {}
    handle &operator=(handle other) noexcept
    {
        std::swap(place_, other.place_);
        return *this;
    }
    ~handle() { reset(); }

    bool empty() const noexcept { return place_.slot == nullptr; }

    // The present value. In a local variable it is safe; do not keep it anywhere else.
    T get() const noexcept
    {
        const mps_word_t word = empty() ? 0 : *place_.slot;
        T value{};
        std::memcpy(static_cast<void *>(&value), &word, sizeof word);
        return value;
    }
    T operator->() const noexcept { return get(); }

    // Replaces the value. The handle must not be empty.
    void set(T value) noexcept
    {
        mps_word_t word = 0;
        std::memcpy(&word, &value, sizeof word);
        if (empty())
            mps_misuse(MPS_HERE, "mps::handle::set: the handle is empty, so it has no table. "
                                 "Assign it mps::handle(table, value) instead.");
        else
            *place_.slot = word;
    }

    // Lets the value go, and leaves the handle empty.
    void reset() noexcept
    {
        if (!empty())
            place_.home->table->give(place_);
        place_ = {};
    }

private:
    handle_table::place place_ = {};
};

// ---- Containers ----

// Gives a standard container memory that is an ambiguous root from before the container uses it
// until after. So what the elements point to stays alive and in place, whatever another thread's
// collection interrupts, and may be hashed or ordered by address. `tag_mask` is as for a thread.
//
// It covers only memory that the container allocates: not std::array, nor a short std::string.
template <class T> class allocator
{
public:
    using value_type = T;
    using propagate_on_container_copy_assignment = std::true_type;
    using propagate_on_container_move_assignment = std::true_type;
    using propagate_on_container_swap = std::true_type;

    allocator(mps_arena_t home, mps_word_t tag_mask = 0) noexcept : arena_(home), mask_(tag_mask) {}
    allocator(const arena &home, mps_word_t tag_mask = 0) noexcept : allocator(home.get(), tag_mask)
    {
    }
    template <class U>
    allocator(const allocator<U> &other) noexcept : arena_(other.arena_), mask_(other.mask_)
    {
    }

    // The handle of the root lies before the elements.
    T *allocate(std::size_t count)
    {
        if (count > (static_cast<std::size_t>(-1) / 2 - alignment()) / sizeof(T))
            detail::fail(std::bad_array_new_length());
        const std::size_t size = (count * sizeof(T) + alignment() - 1) & ~(alignment() - 1);
        char *const base =
            static_cast<char *>(::operator new(alignment() + size, std::align_val_t(alignment())));
        char *const elements = base + alignment();
        std::memset(elements, 0, size);
        if (mps_root_create_area_tagged(new (base) mps_root_t, arena_, mps_rank_ambig(), 0,
                                        elements, elements + size, mps_scan_area_masked, mask_,
                                        0) != MPS_RES_OK) {
            ::operator delete(base, std::align_val_t(alignment()));
            detail::fail(std::bad_alloc());
        }
        return static_cast<T *>(static_cast<void *>(elements));
    }

    void deallocate(T *elements, std::size_t) noexcept
    {
        void *const base = static_cast<char *>(static_cast<void *>(elements)) - alignment();
        mps_root_destroy(*static_cast<mps_root_t *>(base));
        ::operator delete(base, std::align_val_t(alignment()));
    }

    // Wipes what an element leaves behind, which would keep its objects alive.
    template <class U> void destroy(U *element) noexcept
    {
        element->~U();
        std::memset(const_cast<void *>(static_cast<const void *>(element)), 0, sizeof(U));
    }

    template <class U> bool operator==(const allocator<U> &other) const noexcept
    {
        return arena_ == other.arena_ && mask_ == other.mask_;
    }
    template <class U> bool operator!=(const allocator<U> &other) const noexcept
    {
        return !(*this == other);
    }

private:
    template <class U> friend class allocator;

    // A function, since T may be incomplete where the container is declared.
    static constexpr std::size_t alignment() noexcept
    {
        return alignof(T) > sizeof(mps_word_t) ? alignof(T) : sizeof(mps_word_t);
    }

    mps_arena_t arena_;
    mps_word_t mask_;
};

// Construct one from its arena: `mps::vector<mps_value_t> stack(kit->arena)`.
template <class T> using vector = std::vector<T, allocator<T>>;

} // namespace mps

#endif
