// tour.cpp: handles and standard containers, while another thread keeps collecting.
#include <mps.hpp>

#include <atomic>
#include <chrono>
#include <cstdio>
#include <exception>
#include <map>
#include <string>
#include <thread>
#include <unordered_map>

static mps_value_t box(mps_kit_t kit, long number)
{
    mps_value_t pair = mps_new_pair(kit, 0, mps_from_int(number), nullptr);
    if (pair == nullptr)
        throw mps::error(kit->failure);
    return pair;
}

static long unbox(mps_value_t pair)
{
    return mps_to_int(mps_get(pair, 0));
}

static bool use_handles(mps_kit_t kit, mps::handle_table &handles)
{
    std::map<std::string, mps::handle<>> globals;
    globals["answer"] = mps::handle<>(handles, box(kit, 42));
    mps::check(mps_kit_collect(kit)); // The object may move, and the handle follows it.
    return unbox(globals["answer"].get()) == 42;
}

static bool use_containers(mps_kit_t kit)
{
    mps::vector<mps_value_t> stack(kit->arena);
    for (long i = 0; i < 2000; i++)
        stack.insert(stack.begin(), box(kit, i));

    using entry = std::pair<const mps_value_t, long>;
    std::unordered_map<mps_value_t, long, std::hash<mps_value_t>, std::equal_to<>,
                       mps::allocator<entry>>
        numbers(kit->arena);
    for (; !stack.empty(); stack.pop_back())
        numbers.emplace(stack.back(), static_cast<long>(numbers.size()));

    bool intact = numbers.size() == 2000;
    for (const auto &[object, number] : numbers)
        intact = intact && unbox(object) == number;
    return intact;
}

static bool run()
{
    const mps::kit kit;
    mps::handle_table handles(kit->arena);

    std::atomic<bool> done = false;
    std::thread other([&] {
        const mps::attachment mine(kit.get());
        while (!done) {
            mps::check(mps_kit_collect(mine));
            std::this_thread::sleep_for(std::chrono::microseconds(100));
        }
    });
    bool intact = true;
    while (intact && mps_collections(kit->arena) < 200)
        intact = use_handles(kit, handles) && use_containers(kit);
    done = true;
    other.join();
    return intact;
}

int main()
{
    try {
        const bool intact = run();
        std::puts(intact ? "Every object was intact." : "An object was lost.");
        return intact ? 0 : 1;
    } catch (const std::exception &failure) {
        (void)std::fprintf(stderr, "tour: %s\n", failure.what());
        return 1;
    }
}
