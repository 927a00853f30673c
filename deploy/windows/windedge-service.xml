<!-- NEVER RUN: written from the documentation of WinSW 2, and not yet tried on Windows. See docs/guides/service.md. -->
<service>
  <id>windedge</id>
  <name>windedge</name>
  <description>windedge drive-train condition monitoring</description>

  <executable>%BASE%\current\Scripts\python.exe</executable>
  <arguments>-m edge run --config "%ProgramData%\windedge\config.toml"</arguments>
  <workingdirectory>%ProgramData%\windedge\data</workingdirectory>
  <env name="PYTHONUTF8" value="1"/>
  <startmode>Automatic</startmode>

  <!-- WinSW stops with Ctrl+C. The embedded broker must outlive the daemon's farewell. -->
  <stopparentprocessfirst>true</stopparentprocessfirst>
  <stoptimeout>30 sec</stoptimeout>

  <!-- The daemon exits when it has hung. Windows repeats the last action for ever. -->
  <onfailure action="restart" delay="5 sec"/>
  <onfailure action="restart" delay="60 sec"/>
  <resetfailure>1 hour</resetfailure>

  <logpath>%ProgramData%\windedge\logs</logpath>
  <log mode="roll-by-size">
    <sizeThreshold>10240</sizeThreshold>
    <keepFiles>8</keepFiles>
  </log>
</service>
