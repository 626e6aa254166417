// process.h: what the operating system says about this process.
#ifndef TEST_PROCESS_H
#define TEST_PROCESS_H

#include <cstdint>
#include <fstream>
#include <sstream>
#include <string>

#include <unistd.h>

namespace support
{

#ifdef _WIN32

inline size_t process_status(const std::string &name)
{
    return name == "Threads:" ? portable_thread_count() : 0;
}

inline size_t resident_bytes()
{
    return portable_resident_bytes();
}

inline std::string permissions_at(const void *address)
{
    return portable_permissions_at(address);
}

#else

// A number from /proc/self/status, such as "Threads:" or "VmRSS:".
inline size_t process_status(const std::string &name)
{
    std::ifstream status("/proc/self/status");
    size_t value = 0;
    for (std::string word; status >> word;)
        if (word == name)
            status >> value;
    return value;
}

inline size_t resident_bytes()
{
    return process_status("VmRSS:") * 1024;
}

inline size_t mapped_bytes()
{
    return process_status("VmSize:") * 1024;
}

// The permissions of the mapping around an address, such as "rw-p", or "" if there is none.
inline std::string permissions_at(const void *address)
{
    const auto wanted = reinterpret_cast<uintptr_t>(address);
    std::ifstream maps("/proc/self/maps");
    for (std::string line; std::getline(maps, line);) {
        uintptr_t base = 0;
        uintptr_t limit = 0;
        char dash = 0;
        std::string permissions;
        std::istringstream(line) >> std::hex >> base >> dash >> limit >> permissions;
        if (base <= wanted && wanted < limit)
            return permissions;
    }
    return "";
}

#endif

} // namespace support

#endif
