<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS's profile for `rdkf demo`. With the discovery range LOCALHOST alone, it would still
     answer a machine that has this one among its ROS_STATIC_PEERS. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="this_machine" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <ignoreParticipantFlags>FILTER_DIFFERENT_HOST</ignoreParticipantFlags>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
