// Loaded into the relay by integration/test_faults.py, to make its disk fail and its clocks jump.
// The test steers it through a small file that both have mapped.

#include <atomic>
#include <cerrno>
#include <cstdint>
#include <cstdlib>
#include <ctime>

#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

namespace {

struct Faults {
  std::atomic<std::int64_t> write_error;
  std::atomic<std::int64_t> sync_error;
  std::atomic<std::int64_t> wall_seconds;
  std::atomic<std::int64_t> steady_seconds;
};

const Faults* faults = nullptr;

[[gnu::constructor]] void map_faults() {
  const int file = open(std::getenv("BATON_FAULTS"), O_RDONLY);  // NOLINT(concurrency-mt-unsafe)
  faults = static_cast<Faults*>(mmap(nullptr, sizeof(Faults), PROT_READ, MAP_SHARED, file, 0));
  close(file);
}

/// Only files and folders fail, and not the log.
bool fails(std::atomic<std::int64_t> Faults::* kind, int descriptor) {
  const auto error = faults != nullptr ? static_cast<int>(faults->*kind) : 0;
  struct stat status{};
  if (error == 0 || descriptor <= STDERR_FILENO || fstat(descriptor, &status) != 0) return false;
  if (!S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode)) return false;
  errno = error;
  return true;
}

template <auto& function>
auto real(const char* name, auto... arguments) {
  static const auto next = reinterpret_cast<decltype(&function)>(dlsym(RTLD_NEXT, name));
  return next(arguments...);
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved names.
extern "C" {

ssize_t write(int descriptor, const void* bytes, size_t size) {
  if (fails(&Faults::write_error, descriptor)) return -1;
  return real<write>("write", descriptor, bytes, size);
}

ssize_t pwrite64(int descriptor, const void* bytes, size_t size, off64_t offset) {
  if (fails(&Faults::write_error, descriptor)) return -1;
  return real<pwrite64>("pwrite64", descriptor, bytes, size, offset);
}

int fsync(int descriptor) {
  return fails(&Faults::sync_error, descriptor) ? -1 : real<fsync>("fsync", descriptor);
}

int fdatasync(int descriptor) {
  return fails(&Faults::sync_error, descriptor) ? -1 : real<fdatasync>("fdatasync", descriptor);
}

int clock_gettime(clockid_t clock, timespec* time) noexcept {
  const int status = real<clock_gettime>("clock_gettime", clock, time);
  if (faults != nullptr && clock == CLOCK_REALTIME) time->tv_sec += faults->wall_seconds;
  if (faults != nullptr && clock == CLOCK_MONOTONIC) time->tv_sec += faults->steady_seconds;
  return status;
}
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
