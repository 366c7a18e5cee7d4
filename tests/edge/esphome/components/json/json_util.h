#pragma once

#include <functional>
#include <string>

struct JsonObject {
    std::string &operator[](const char *key);
};

namespace esphome::json {
std::string build_json(const std::function<void(JsonObject)> &write);
}
