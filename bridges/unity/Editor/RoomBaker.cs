using System.Collections.Generic;
using System.Diagnostics;
using System.IO;
using System.Linq;
using UnityEditor;
using UnityEditor.Build;
using UnityEditor.Build.Reporting;
using UnityEditor.SceneManagement;
using UnityEngine;
using UnityEngine.SceneManagement;

namespace Xrverb
{
    /// <summary>
    /// Has xrverb bake the rooms for the Engine route: in Play mode those that are heard, and before a build
    /// those of its scenes and of all prefabs. Paths start at the project, which is the editor's working folder.
    /// </summary>
    sealed class RoomBaker : IPreprocessBuildWithReport
    {
        const string Descriptions = "Assets/Xrverb/Rooms", BankFolder = "Assets/Xrverb/Resources/xrverb";
        const string PythonFile = "UserSettings/xrverb-python.txt";
        const string Remedy = "Run `xrverb export unity -o PROJECT` on this computer.";

        public int callbackOrder => 0;

        [InitializeOnLoadMethod]
        static void Install() => Banks.Baker = rooms =>
        {
            string failure = Bake(rooms.Select(room => room.Description));
            if (failure != null) UnityEngine.Debug.LogWarning(failure);
        };

        public void OnPreprocessBuild(BuildReport report)
        {
            if (!Directory.Exists(Descriptions)) return; // The project has only the Server route.
            var descriptions = new List<string>();
            foreach (string guid in AssetDatabase.FindAssets("t:Prefab"))
                descriptions.AddRange(Under(AssetDatabase.LoadAssetAtPath<GameObject>(AssetDatabase.GUIDToAssetPath(guid))));
            foreach (EditorBuildSettingsScene listed in EditorBuildSettings.scenes.Where(scene => scene.enabled))
            {
                if (SceneManager.GetSceneByPath(listed.path).isLoaded) continue;
                Scene scene = EditorSceneManager.OpenScene(listed.path, OpenSceneMode.Additive);
                descriptions.AddRange(scene.GetRootGameObjects().SelectMany(Under));
                EditorSceneManager.CloseScene(scene, true);
            }
            foreach (Scene scene in Enumerable.Range(0, SceneManager.sceneCount).Select(SceneManager.GetSceneAt))
                if (scene.isLoaded) descriptions.AddRange(scene.GetRootGameObjects().SelectMany(Under));
            string failure = Bake(descriptions);
            if (failure != null) throw new BuildFailedException(failure);
        }

        static IEnumerable<string> Under(GameObject root) =>
            root == null ? new string[0] : root.GetComponentsInChildren<XrverbRoom>(true).Select(room => room.Description);

        /// <summary>What went wrong, or null.</summary>
        static string Bake(IEnumerable<string> descriptions)
        {
            string[] missing = descriptions.Where(each => !File.Exists($"{BankFolder}/{Banks.NameOf(each)}.bytes")).ToArray();
            if (missing.Length == 0) return null;
            if (!File.Exists(PythonFile) || !Directory.Exists(Descriptions)) return "xrverb: rooms cannot be baked. " + Remedy;
            foreach (string each in missing) File.WriteAllText($"{Descriptions}/{Banks.NameOf(each)}.txt", each);
            var start = new ProcessStartInfo(File.ReadAllText(PythonFile).Trim(), "-m xrverb.export.game_banks unity .")
            {
                UseShellExecute = false,
                CreateNoWindow = true,
                RedirectStandardError = true,
            };
            try
            {
                using (Process baker = Process.Start(start))
                {
                    string errors = baker.StandardError.ReadToEnd();
                    baker.WaitForExit();
                    AssetDatabase.Refresh(ImportAssetOptions.ForceSynchronousImport);
                    return baker.ExitCode == 0 ? null : "xrverb: " + errors.Trim();
                }
            }
            catch (System.ComponentModel.Win32Exception)
            {
                return $"xrverb: {start.FileName} did not start. {Remedy}";
            }
        }
    }
}
